"""How --uglms-rig and --uglms-check-rig reach the rigs. The drivers have tests of their own."""

import re
import shutil
import socket
from pathlib import Path

import pytest

from pytest_uglms import SimulatedAdc
from pytest_uglms.devices.emulators.bench import emulated_bench
from tests.plugin.conftest import MEASURE

TWICE = MEASURE + MEASURE.replace("test_part", "test_again")
RIG_FILE = """
[source]
driver = "keysight-b2961a"
address = "{source}"
visa_library = "@py"
settle_seconds = 0
full_scale_settle_seconds = 0
[converter]
driver = "visa"
address = "{converter}"
visa_library = "@py"
"""


@pytest.fixture
def bench_file(pytester):
    """bench.toml, wired to emulated instruments on 127.0.0.1."""
    with emulated_bench("sim-tcp", SimulatedAdc(10, noise=0.5)) as tables:
        addresses = {role: tables[role]["address"] for role in ("source", "converter")}
        yield pytester.makefile(".toml", bench=RIG_FILE.format(**addresses))


@pytest.fixture
def unplugged_file(pytester):
    """bench.toml, wired to a port that is ours and accepts no connection."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        yield pytester.makefile(".toml", bench=RIG_FILE.format(source=address, converter=address))


def test_tests_for_another_profile_are_skipped_saying_why(suite, pytester):
    shutil.copy(Path(__file__).parents[2] / "device_profiles/sar10.toml", pytester.path)
    source = """
        @mark.parametrize(
            "_", [pytest.param(0, marks=mark.adc_profile(p)) for p in ("sar10", "sar12")]
        )
        def test_marked(sar_adc, _): assert sar_adc.info.details["rig"] == "sim-visa"
        def test_plain(sar_adc): assert sar_adc.bits == 10

        @pytest.fixture
        def remarked(request): request.applymarker(mark.adc_profile("sar14"))
        def test_marked_by_a_fixture(remarked, sar_adc): pass
    """
    session = suite(source, "--uglms-rig=sim-visa", "--uglms-profile=./sar10.toml", "-rs")
    session.expect(passed=2, skipped=2)
    session.run.stdout.fnmatch_lines(
        ["SKIPPED*test_adc.py:*: marked for the profile sar12, but the rig holds sar10"]
    )


def test_an_emulated_rig_holds_whichever_part_a_test_asks_for(suite):
    session = suite(f"@mark.adc_profile('bad.toml'){MEASURE}", "--uglms-rig=sim-visa")
    session.expect(failed=1)
    assert session.results[0].simulated


def test_a_real_rig_is_never_driven_on_a_guess_of_the_part(suite, unplugged_file):
    session = suite(f"@mark.adc_profile('sar16'){MEASURE}", "--uglms-rig=bench.toml")
    assert session.run.ret == pytest.ExitCode.USAGE_ERROR
    assert "--uglms-rig needs --uglms-profile" in session.text


def test_a_real_rig_holds_one_part_however_often_it_is_measured(suite, bench_file):
    options = ["--uglms-rig=bench.toml", "--uglms-profile=good.toml", "--uglms-set=max_sweeps=1"]
    assert suite(TWICE, *options, "--uglms-lot=2").parts == ["good on bench"] * 4
    assert suite(TWICE, *options, "--uglms-serial=A7").parts == ["A7", "A7"]


def test_a_rig_that_cannot_be_reached_is_broken(suite, unplugged_file, allure_tests):
    options = ["--uglms-rig=bench.toml", "--uglms-profile=good.toml", "--alluredir=allure"]
    session = suite(MEASURE, *options).expect(errors=1)
    assert not session.results
    assert not re.search(r"pytest_uglms[/\\]", session.text), "no traceback through our files"
    assert allure_tests()["test_part"]["status"] == "broken"
    assert (unplugged_file.parent / "allure/categories.json").exists()


def test_checking_a_rig_runs_no_tests(suite, bench_file):
    options = ["--uglms-check-rig", "--uglms-rig=bench.toml", "--uglms-profile=good.toml"]
    session = suite(MEASURE, *options)
    assert (session.run.ret, session.results) == (pytest.ExitCode.OK, [])
    assert "B2961A" in session.text


def test_a_failed_check_sets_the_exit_code(suite, unplugged_file):
    options = ["--uglms-check-rig", "--uglms-rig=bench.toml", "--uglms-profile=good.toml"]
    assert suite(MEASURE, *options).run.ret == pytest.ExitCode.TESTS_FAILED
