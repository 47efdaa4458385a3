"""The failure message, and the table with a row for each measurement."""

from collections.abc import Iterable

from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.table import Row, fit_table
from pytest_uglms.reporting.text import Line, Tone, figure, printable

_TONES: dict[Verdict | None, Tone] = {
    Verdict.PASS: "green",
    Verdict.FAIL: "red",
    Verdict.INCONCLUSIVE: "yellow",
}
_HEADINGS = ["device", "INL", "DNL", "margin", "conversions", "time", "verdict"]
_SIMULATED = "(sim)"


def failure_message(summary: Summary, repeat: str | None = None) -> str:
    """Why a measurement did not pass. `repeat` holds the options that would reproduce it."""
    reason = summary.reason or f"Faulty device: {summary.fault}"
    device = device_label(summary.device, summary.part, summary.simulated)
    facts = [f"device {device}, {summary.conversions:,} conversions", *summary.findings[:1]]
    details = ["; ".join(facts), *summary.findings[1:]]
    if repeat:
        details.append(f"repeat with {repeat}")
    return "\n".join(map(printable, [*reason.split("\n"), *(f"  {line}" for line in details)]))


def device_label(device: str, part: str, simulated: bool) -> str:
    """The device's name, with the part's where that adds something."""
    notes = [f"part {part}"] * (part not in device) + ["simulated"] * simulated
    return printable(f"{device} ({', '.join(notes)})" if notes else device)


def measurement_table(summaries: Iterable[Summary], width: int = 80) -> list[Line]:
    shown = sorted(summaries, key=Summary.listing_order)
    if not shown:
        return []
    # Where all are simulated, one line can say so and leave the room to the names.
    all_simulated = all(summary.simulated for summary in shown)
    one_file = len({summary.test.partition("::")[0] for summary in shown}) == 1
    rows = [
        Row(
            _test_label(summary, one_file),
            _cells(summary, all_simulated),
            "red" if summary.fault else _TONES.get(summary.verdict),
        )
        for summary in shown
    ]
    legend = "INL, DNL and margin are in LSB."
    if all_simulated:
        legend += " Every device is simulated."
    elif any(summary.simulated for summary in shown):
        legend += f" {_SIMULATED} marks a simulated device."
    return [*fit_table(_HEADINGS, rows, "<>>>>><", width), Line(legend)]


def dnl_span(summary: Summary) -> str:
    return f"{figure(summary.dnl_min, '+.2f')}/{figure(summary.dnl_max, '+.2f')}"


def _test_label(summary: Summary, without_file: bool) -> str:
    test = summary.test.split("::", 1)[-1] if without_file else summary.test
    return printable(test) + (f" (run {summary.index + 1})" if summary.index else "")


def _cells(summary: Summary, all_simulated: bool) -> list[str]:
    device = summary.device if summary.part in summary.device else summary.part
    mark = f" {_SIMULATED}" if summary.simulated and not all_simulated else ""
    return [
        printable(device) + mark,
        figure(summary.inl_max),
        dnl_span(summary),
        figure(summary.margin, "+.2f"),
        f"{summary.conversions:,}",
        _duration(summary.seconds),
        summary.verdict or ("faulty" if summary.fault else "no limits"),
    ]


def _duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 0.9995 else f"{seconds:.1f} s"
