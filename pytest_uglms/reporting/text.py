"""Keeps users' names as text, and words numbers the same way in every report."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

Tone = Literal["red", "green", "yellow", "bold"]


class Line(NamedTuple):
    """A line for a terminal, which may ignore the tone."""

    text: str
    tone: Tone | None = None


def printable(text: str) -> str:
    """Spell out what a terminal would obey or XML would refuse: ESC becomes `\\x1b`."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


def natural_key(name: str) -> tuple[str, str]:
    """Sorts part 2 before part 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(24), name), name


def function_of(test_id: str) -> str:
    """A test's name without its file, class and parameters."""
    return test_id.partition("[")[0].rpartition("::")[2]


def figure(value: float, spec: str = ".2f") -> str:
    """A number, or a dash where there is none."""
    return "-" if math.isnan(value) else format(value, spec)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def columns_of(text: str) -> int:
    """The terminal columns that `text` fills: two for an ideograph, none for an accent."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
    )


def shorten(text: str, columns: int) -> str:
    """Cut out the middle, since names tend to differ at their ends."""
    if columns_of(text) <= columns:
        return text
    head = _leading(text, (columns - 2) // 2)
    return f"{head}..{_leading(text[::-1], columns - 2 - columns_of(head))[::-1]}"


def _leading(text: str, columns: int) -> str:
    return text[: sum(filled <= columns for filled in accumulate(map(columns_of, text)))]


def align(rows: Sequence[Sequence[str]], sides: str, gap: int = 2) -> list[str]:
    """Pad cells into columns. `sides` has a < or a > for each, and empty columns vanish."""
    widths = [max(map(columns_of, column)) for column in zip(*rows, strict=True)]

    def pad(cell: str, width: int, side: str) -> str:
        filler = " " * (width - columns_of(cell))
        return cell + filler if side == "<" else filler + cell

    return [
        (" " * gap)
        .join(
            pad(cell, width, side)
            for cell, width, side in zip(row, widths, sides, strict=True)
            if width
        )
        .rstrip()
        for row in rows
    ]
