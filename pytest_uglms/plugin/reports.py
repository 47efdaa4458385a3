"""Completes a test's reports: plain messages for our errors, and the news for the controller."""

from collections.abc import Generator
from dataclasses import replace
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
    report = yield
    ledger = item.stash.get(LEDGER, None)
    news: list[News] = []
    if ledger is not None:
        if call.excinfo is not None:
            _explain(report, call.excinfo.value, ledger)
        news, ledger.outbox = ledger.outbox, []
    if call.when == "teardown" and (ledger or SERIES in item.stash):
        # A test that asked for our fixtures only while it ran was not counted at collection.
        series, size = item.stash.get(SERIES, (item.nodeid, 1))
        parts = ledger.part_ids() if ledger else []
        news.append(("finished", {"series": series, "size": size, "parts": parts}))
    if call.when == "teardown" and ledger is not None:
        del item.stash[LEDGER]
    if news:
        setattr(report, NEWS, news)
    return report


def _explain(report: pytest.TestReport, error: BaseException, ledger: Ledger) -> None:
    if not isinstance(error, LinearityFailure | pytest.skip.Exception):
        asserted = isinstance(error, AssertionError | pytest.fail.Exception)
        # A part that could not be reached is unproven too.
        for part_id in ledger.part_ids() or [ledger.part.name if ledger.part else ""]:
            ledger.post_failure(part_id, broken=not asserted)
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
    longrepr.reprcrash = replace(
        longrepr.reprcrash, path=str(path), lineno=(line or 0) + 1, message=text
    )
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
