"""A lot of any size on one screen: yield, distributions and the worst parts."""

import textwrap
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pytest_uglms.reporting.lot import Bin, Distribution, Lot, Part
from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.terminal import dnl_span
from pytest_uglms.reporting.text import (
    Line,
    align,
    counted,
    figure,
    function_of,
    printable,
    shorten,
)

MAX_DISTRIBUTIONS = 9
_WORST_PARTS = 5
_LABELS = {
    "inl_max": "|INL|",
    "inl_low": "INL min",
    "inl_high": "INL max",
    "dnl_min": "DNL min",
    "dnl_max": "DNL max",
}
# ASCII, because CI logs and Windows consoles garble block characters.
_SHADES = " .:=#"
_HISTOGRAM_CELLS = 12


def lot_summary(lot: Lot, width: int = 80) -> list[Line]:
    parts = lot.parts()
    if not parts:
        return []
    rejects = Counter(part.bin for part in parts if part.bin is not Bin.GOOD)
    is_sound = not rejects and len(parts) >= lot.planned_parts
    name = f"lot {shorten(printable(lot.name), 24)}" if lot.name else "lot"
    lines = [Line(f"{name}: {describe_yield(parts)}", "green" if is_sound else "red")]
    if rejects:
        counts = ", ".join(f"{rejects[bin]:,} {bin.label}" for bin in sorted(rejects))
        lines += map(Line, textwrap.wrap(f"not good: {counts}", max(width, 72)))
    if len(parts) < lot.planned_parts:
        lines.append(Line(describe_shortfall(lot, parts), "yellow"))
    good = (part for part in parts if part.bin is Bin.GOOD)
    if unjudged := sum(not any(s.verdict for s in part.summaries) for part in good):
        note = f"{counted(unjudged, 'part')} had no limits: good means only that the tests passed"
        lines.append(Line(note, "yellow"))
    return [*lines, *_distribution_table(lot), *_worst_parts(parts, width)]


def describe_yield(parts: Sequence[Part]) -> str:
    good = sum(part.bin is Bin.GOOD for part in parts)
    simulated = sum(any(summary.simulated for summary in part.summaries) for part in parts)
    # Rounded down, so that one bad part in 10,000 does not read as 100.0 %.
    percent = 1000 * good // len(parts) / 10
    note = (
        "" if not simulated else f" ({'all' if simulated == len(parts) else simulated} simulated)"
    )
    return f"yield {percent:.1f} %, {good:,} of {counted(len(parts), 'part')} good{note}"


def describe_shortfall(lot: Lot, parts: Sequence[Part]) -> str:
    """A skip, Ctrl-C or a crashed worker leaves parts out, and the yield must not hide that."""
    return f"incomplete: results for only {len(parts):,} of the {lot.planned_parts:,} parts"


def label_of(distribution: Distribution, among: Sequence[Distribution]) -> str:
    """Names the part type and the reference line only where they tell rows apart."""
    words = [_LABELS[distribution.name]]
    if len({other.part_type for other in among}) > 1:
        words.insert(0, shorten(printable(distribution.part_type), 16))
    if distribution.reference not in ("", "endpoint"):
        words.append(distribution.reference)
    return " ".join(words)


def _distribution_table(lot: Lot) -> list[Line]:
    shown, left_out = lot.distributions(MAX_DISTRIBUTIONS)
    if not shown:
        return []
    rows = [["LSB", "parts", "mean", "sigma", "worst", "limit", "Cpk", "best..worst"]]
    for spread in shown:
        sign = ".2f" if spread.name == "inl_max" else "+.2f"
        rows.append(
            [
                label_of(spread, shown),
                f"{len(spread.values):,}",
                figure(spread.mean, sign),
                figure(spread.deviation, ".3f"),
                figure(spread.worst, sign),
                "-" if spread.bound is None else figure(spread.bound, sign),
                figure(spread.cpk),
                _histogram(spread),
            ]
        )
    heading, *body = align(rows, "<>>>>>><")
    more = [Line(f"and {left_out} more with a higher Cpk or none")] if left_out else []
    return [Line(""), Line(heading, "bold"), *map(Line, body), *more]


def _histogram(spread: Distribution) -> str:
    counts = np.histogram(spread.values, _HISTOGRAM_CELLS)[0][:: 1 if spread.is_upper else -1]
    shades = np.ceil(counts / counts.max() * (len(_SHADES) - 1)).astype(int)
    return f"[{''.join(_SHADES[shade] for shade in shades)}]"


def _worst_parts(parts: Sequence[Part], width: int) -> list[Line]:
    def badness(part: Part) -> tuple[object, ...]:
        worst = min((summary.worst_first() for summary in part.summaries), default=())
        return part.bin is Bin.GOOD, not part.summaries, worst

    shown = sorted(parts, key=badness)[:_WORST_PARTS]
    rows = [["worst parts", "INL", "DNL", "margin", "bin"]]
    for part in shown:
        worst = min(part.summaries, key=Summary.worst_first, default=None)
        figures = ["-"] * 3
        if worst:
            figures = [figure(worst.inl_max), dnl_span(worst), figure(worst.margin, "+.2f")]
        why = part.bin.label
        if part.bin in (Bin.TEST_FAILED, Bin.TEST_ERROR):
            why += f": {shorten(printable(function_of(part.failed_test)), 16) or 'unfinished'}"
        rows.append([shorten(printable(part.name), max(width - 60, 20)), *figures, why])
    heading, *body = align(rows, "<>>><")
    return [
        Line(""),
        Line(heading, "bold"),
        *(
            Line(text, None if part.bin is Bin.GOOD else "red")
            for text, part in zip(body, shown, strict=True)
        ),
    ]
