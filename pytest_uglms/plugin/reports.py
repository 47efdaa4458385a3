"""Completes a test's reports: plain messages for our errors, and the news for the controller."""

import json
from collections.abc import Generator
from typing import Any

import pytest

from pytest_uglms.errors import UglmsError
from pytest_uglms.plugin.collection import SERIES
from pytest_uglms.plugin.judge import LinearityFailure
from pytest_uglms.plugin.ledger import LEDGER, Ledger, News

#: Attributes of a test report. xdist sends any that hold plain data.
NEWS = "uglms_news"
_BROKEN = "uglms_broken"


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    raised = call.excinfo
    report = yield
    if report.skipped and raised and raised.errisinstance(LinearityFailure):
        # pytest puts a unittest.TestCase's own skip in place of whatever else was raised.
        call.excinfo = raised
        report = pytest.TestReport.from_item_and_call(item, call)
    ledger = item.stash.get(LEDGER, None)
    news: list[News] = []
    if ledger is not None:
        if call.excinfo is not None:
            _explain(report, call.excinfo.value, ledger)
        news, ledger.outbox = ledger.outbox, []
    if call.when == "teardown" and (ledger or SERIES in item.stash):
        series, size = _series_of(item)
        parts = ledger.part_ids() if ledger else []
        news.append(("finished", {"series": series, "size": size, "parts": parts}))
    if call.when == "teardown" and ledger is not None:
        del item.stash[LEDGER]
    if news:
        # As one string, which xdist moves far faster than a record's many small values.
        setattr(report, NEWS, json.dumps(news))
    return report


def _series_of(item: pytest.Item) -> tuple[str, int]:
    # A test that asked for our fixtures only while it ran was not counted at collection.
    return item.stash.get(SERIES, (item.nodeid, 1))


def _explain(report: pytest.TestReport, error: BaseException, ledger: Ledger) -> None:
    if not isinstance(error, LinearityFailure | pytest.skip.Exception):
        asserted = isinstance(error, AssertionError | pytest.fail.Exception)
        for part_id in ledger.part_ids():
            ledger.post_failure(part_id, broken=not asserted)
        if not ledger.part_ids():
            # No device gave its id, so only the part's other tests can tell whom this concerns.
            series, _ = _series_of(ledger.item)
            guess = ledger.part.name if ledger.part else None
            ledger.outbox.append(
                ("unreached", {"series": series, "guess": guess, "broken": not asserted})
            )
    if isinstance(error, UglmsError):
        setattr(report, _BROKEN, not isinstance(error, AssertionError))
        if not ledger.item.config.getoption("fulltrace", False):
            report.longrepr = _without_traceback(error, ledger.item)


def _without_traceback(error: UglmsError, item: pytest.Item) -> Any:
    name = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
    text = "\n".join([f"{name}{error}", *getattr(error, "__notes__", ())])
    shown = pytest.CallInfo.from_call(lambda: pytest.fail(text), "call").excinfo
    assert shown is not None
    longrepr: Any = shown.getrepr(style="value", chain=False)
    path, line, _ = item.reportinfo()
    crash = longrepr.reprcrash
    crash.path, crash.lineno, crash.message = str(path), (line or 0) + 1, text
    return longrepr


@pytest.hookimpl(tryfirst=True)
def pytest_report_teststatus(report: pytest.TestReport) -> tuple[str, str, str] | None:
    # pytest calls any exception in a test's body a failure, but these say nothing of the part.
    if report.failed and getattr(report, _BROKEN, False):
        return "error", "E", "ERROR"
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_logreport(report: pytest.TestReport) -> Generator[None, None, None]:
    try:
        return (yield)
    finally:
        # pytest keeps every report to the end, and a lot's records would not fit in memory.
        vars(report).pop(NEWS, None)
