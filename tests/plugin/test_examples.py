"""The tutorial passes, in simulation and on both emulated rigs."""

import shutil
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "example_tests"


@pytest.fixture(autouse=True)
def _examples(pytester):
    shutil.copytree(EXAMPLES, pytester.path / "examples", ignore=shutil.ignore_patterns("__*"))


def test_in_simulation(suite):
    session = suite(None, "--strict-markers", "examples")
    outcomes = session.run.parseoutcomes()
    assert session.run.ret == pytest.ExitCode.OK
    assert outcomes["passed"] >= 15
    assert outcomes["xfailed"] == 1


@pytest.mark.parametrize("rig", ["sim-visa", "sim-tcp"])
def test_on_a_rig(suite, rig):
    session = suite(None, f"--uglms-rig={rig}", "--uglms-profile=sar12", "-rs", "examples")
    assert session.run.ret == pytest.ExitCode.OK
    assert sum(result.device_details.get("rig") == rig for result in session.results) >= 8
    assert "marked for the profile sar16, but the rig holds sar12" in session.text
