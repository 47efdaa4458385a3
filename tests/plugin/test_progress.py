"""A long run shows its progress on a terminal, and nowhere else."""

import re

import pytest

from pytest_uglms.plugin import progress
from tests.plugin.conftest import MEASURE

AS_TERMINAL = """
def pytest_sessionstart(session):
    session.config.pluginmanager.get_plugin("terminalreporter").isatty = lambda: True
"""


@pytest.fixture
def every_run_is_long(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)


def test_progress_is_shown_and_rubbed_out(suite, pytester, every_run_is_long):
    pytester.makeconftest(AS_TERMINAL)
    text = suite(MEASURE, "--uglms-profile=good.toml").expect(passed=1).text
    shown = re.search(r"\x1b\[K( \d+ of at most [\d,]+ conversions, \d+ s)(\x08+)", text)
    assert len(shown[1]) == len(shown[2])
    assert re.search(r"\x08\x1b\[K\. +\[100%\]", text)


def test_a_log_gets_no_progress(suite, every_run_is_long):
    assert "\x1b" not in suite(MEASURE, "--uglms-profile=good.toml").text


def test_a_short_run_gets_no_progress(suite, pytester, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6)
    pytester.makeconftest(AS_TERMINAL)
    assert "at most" not in suite(MEASURE, "--uglms-profile=good.toml").text


def test_compiling_is_announced(suite, pytester):
    pytester.makeconftest(AS_TERMINAL)
    source = """
        import numba

        def test_it(sar_adc, uglms_estimator):
            fresh, convert = numba.njit(lambda: 0), sar_adc.convert
            sar_adc.convert = lambda volts: convert(volts) + fresh()
            uglms_estimator.run(sar_adc)
    """
    assert "compiling, on first use only" in suite(source, "--uglms-profile=good.toml").text
