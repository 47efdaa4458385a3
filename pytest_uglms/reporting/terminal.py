"""The failure message, and the table with a row for each measurement."""

from collections.abc import Iterable

from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.text import (
    Line,
    Tone,
    align,
    columns_of,
    counted,
    figure,
    printable,
    shorten,
)

_TONES: dict[Verdict | None, Tone] = {
    Verdict.PASS: "green",
    Verdict.FAIL: "red",
    Verdict.INCONCLUSIVE: "yellow",
}
_HEADINGS = ["test", "device", "INL", "DNL", "margin", "conversions", "time", "verdict"]
# A row may run past a narrow terminal: a name cut shorter than this no longer finds the test.
_LEAST_TEST_COLUMNS = 40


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


def measurement_table(
    summaries: Iterable[Summary], width: int = 80, max_rows: int | None = None
) -> list[Line]:
    """With `max_rows`, the worst measurements are the ones shown."""
    ranked = sorted(summaries, key=Summary.worst_first)
    if not ranked:
        return []
    shown = sorted(ranked[:max_rows], key=Summary.listing_order)
    # Where all are simulated, one line can say so and leave the room to the names.
    all_simulated = all(summary.simulated for summary in ranked)
    rows = [_HEADINGS, *(_cells(summary, all_simulated) for summary in shown)]
    rest = align([row[1:] for row in rows], "<>>>>><")
    room = max(_LEAST_TEST_COLUMNS, width - max(map(columns_of, rest)) - 3)
    heading, *body = align([[shorten(row[0], room), *row[1:]] for row in rows], "<<>>>>><")

    lines = [Line(heading, "bold")]
    for text, summary in zip(body, shown, strict=True):
        lines.append(Line(text, "red" if summary.fault else _TONES.get(summary.verdict)))
    if len(shown) < len(ranked):
        lines.append(Line(f"and {counted(len(ranked) - len(shown), 'better measurement')}"))
    note = " Every device is simulated." if all_simulated else ""
    return [*lines, Line(f"INL, DNL and margin are in LSB.{note}")]


def dnl_span(summary: Summary) -> str:
    return f"{figure(summary.dnl_min, '+.2f')}/{figure(summary.dnl_max, '+.2f')}"


def _cells(summary: Summary, all_simulated: bool) -> list[str]:
    path, _, test = summary.test.partition("::")
    again = f" (run {summary.index + 1})" if summary.index else ""
    device = summary.device if summary.part in summary.device else summary.part
    mark = " (simulated)" if summary.simulated and not all_simulated else ""
    return [
        printable(test or path) + again,
        shorten(printable(device), 32) + mark,
        figure(summary.inl_max),
        dnl_span(summary),
        figure(summary.margin, "+.2f"),
        f"{summary.conversions:,}",
        _duration(summary.seconds),
        summary.verdict or ("faulty" if summary.fault else "no limits"),
    ]


def _duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 0.9995 else f"{seconds:.1f} s"
