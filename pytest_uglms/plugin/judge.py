"""Decides each test from everything that it measured.

Runs are judged when a phase of the test ends and not inside `run`, so that no `try` in a test
or a fixture can turn a bad part into a pass.
"""

from collections.abc import Generator
from inspect import signature
from typing import TYPE_CHECKING

import pytest

from pytest_uglms.errors import DeadDeviceError, DeviceError, RigError, UglmsError
from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.plugin.bench import BENCH
from pytest_uglms.plugin.collection import uses_plugin
from pytest_uglms.plugin.ledger import LEDGER, Ledger, ledger_of
from pytest_uglms.plugin.markers import read_markers

if TYPE_CHECKING:
    from pytest_uglms.reporting.measurement import Measurement


class LinearityFailure(UglmsError, AssertionError):
    """The part did not PASS. As an AssertionError it is "failed" in Allure, and not "broken"."""

    __module__ = "builtins"  # Allure starts its message with the exception's full name.


class NothingMeasured(UglmsError, AssertionError):
    """A test has a limit that no run was judged against."""

    __module__ = "builtins"


def pytest_runtest_setup(item: pytest.Item) -> None:
    if uses_plugin(item):
        ledger_of(item)
        if reason := item.config.stash[BENCH].reason_to_skip(item):
            pytest.skip(reason)


@pytest.hookimpl(wrapper=True, trylast=True, specname="pytest_runtest_setup")
def pytest_runtest_setup_judged(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    return (yield from _judged(item, "setup"))


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    return (yield from _judged(item, "call"))


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_teardown(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    return (yield from _judged(item, "teardown"))


def _judged(item: pytest.Item, phase: str) -> Generator[None, None, None]:
    __tracebackhide__ = True
    try:
        outcome = yield
    except (Exception, pytest.fail.Exception, pytest.skip.Exception) as error:
        if LEDGER in item.stash and not isinstance(error, pytest.exit.Exception):
            _name_its_kind(error)
            _judge(item.stash[LEDGER], error)
        raise
    # A run in a fixture waits for the call, so that a bad part is a failure and not an error.
    if LEDGER in item.stash and phase != "setup":
        _judge(item.stash[LEDGER], None)
    if phase == "call" and uses_plugin(item):
        _require_measurement(ledger_of(item))
    return outcome


def _judge(ledger: Ledger, raised: BaseException | None) -> None:
    """Report the runs since the last call, and raise if they decide the test."""
    __tracebackhide__ = True
    measurements, ledger.unjudged = ledger.unjudged, []
    aborted, ledger.aborted = ledger.aborted, []
    complaints = [text for each in measurements if (text := _report(ledger, each))]
    unproven = []
    for run in aborted:
        part_id, dead = ledger.part_id(run.adc), isinstance(run.error, DeadDeviceError)
        if dead:
            reason = str(run.error).removeprefix("Faulty device: ")
            complaints.append(f"Faulty device: {reason}\n  part {part_id}")
        elif run.had_limits and not run.made_good:
            unproven.append(run.error)
        else:
            continue
        ledger.post_failure(part_id, broken=not dead)
    failed = bool(complaints or unproven or raised)
    _attach(ledger, measurements, [run.error for run in aborted], failed)

    if complaints and (raised is None or isinstance(raised, DeadDeviceError) or _is_skip(raised)):
        raise LinearityFailure("\n".join(complaints)) from None
    if complaints and raised is not None:
        raised.add_note("\n".join(complaints))
    if unproven and raised is None:
        _name_its_kind(unproven[0])
        unproven[0].add_note("The test caught this error, but its limits were never checked.")
        raise unproven[0]


def _is_skip(error: BaseException) -> bool:
    from unittest import SkipTest

    return isinstance(error, pytest.skip.Exception | SkipTest)


def _name_its_kind(error: BaseException) -> None:
    """Allure sorts errors by their text, in which a subclass shows only its own name."""
    if isinstance(error, DeviceError) and type(error).__module__ != DeviceError.__module__:
        kind = RigError if isinstance(error, RigError) else DeviceError
        error.add_note(f"This is a {kind.__name__}: it says nothing about the part.")


def _require_measurement(ledger: Ledger) -> None:
    __tracebackhide__ = True
    item, fix = ledger.item, "call uglms_estimator.run(sar_adc)"
    limits = read_markers(item).limits
    if limits and limits not in ledger.limits_applied:
        raise NothingMeasured(
            f"{item.name} has a limit marker but measured nothing against it; {fix}"
        )
    # Without a marker the test may be about something else, so this is only a warning.
    arguments = signature(item.function).parameters if isinstance(item, pytest.Function) else ()
    if "uglms_estimator" in arguments and not ledger.estimator_used:
        item.warn(pytest.PytestWarning(f"{item.name} measured nothing; {fix}"))


def _report(ledger: Ledger, measurement: "Measurement") -> str | None:
    """Queue the measurement for the controller. Returns the failure's text, if it is one."""
    from pytest_uglms.reporting import junit, record, terminal
    from pytest_uglms.reporting.summary import Summary

    options, result = ledger.item.config.stash[BENCH].options, measurement.result
    summary = Summary.of(measurement)
    ledger.outbox.append(("summary", summary.to_json()))
    if options.results or options.compare:
        ledger.outbox.append(("record", record.to_record(measurement)))
    ledger.item.user_properties.extend(junit.properties(summary))
    if result.verdict in (Verdict.PASS, None) and not result.fault:
        return None
    if result.verdict is None:
        ledger.post_failure(measurement.part, broken=False)
    repeat = f"--uglms-seed {options.seed}"
    if ledger.part and ledger.part.number and not options.captures:
        repeat += f" --uglms-lot {options.lot_size}"
    return terminal.failure_message(
        summary, repeat if result.simulated or options.captures else None
    )


def _attach(
    ledger: Ledger, measurements: "list[Measurement]", errors: list[Exception], failed: bool
) -> None:
    config = ledger.item.config
    if not (measurements or errors) or not config.getoption("allure_report_dir", None):
        return
    from pytest_uglms.reporting.allure_attachments import (
        attach_measurement,
        attach_sweeps,
        name_parts,
    )

    name_parts(ledger.part_ids())
    plots = config.stash[BENCH].options.plots
    for measurement in measurements:
        attach_measurement(measurement, plots=plots == "all" or (plots == "failed" and failed))
    for error in errors:
        if isinstance(error, DeviceError):
            attach_sweeps(error)
