"""A table of measurements that fits the terminal, however long the tests' names are."""

from collections.abc import Sequence
from typing import NamedTuple

from pytest_uglms.reporting.text import Line, Tone, align, columns_of, shorten

_INDENT = "  "
# A row may run past a very narrow terminal: a name cut shorter than this tells nothing.
_LEAST_NAME_COLUMNS = 18


class Row(NamedTuple):
    test: str  #: may be empty in every row
    cells: Sequence[str]  #: the first is a name, which may be shortened
    tone: Tone | None = None


def fit_table(headings: Sequence[str], rows: Sequence[Row], sides: str, width: int) -> list[Line]:
    """Each test's name stands beside its row if there is room, and else on a line above it."""
    named = any(row.test for row in rows)
    table = [Row("test" * named, headings, "bold"), *rows]
    for gap in (2, 1):
        texts = align([[row.test, *row.cells] for row in table], f"<{sides}", gap)
        if max(map(columns_of, texts)) <= width:
            return [Line(text, row.tone) for text, row in zip(texts, table, strict=True)]

    indent = _INDENT * named
    texts = _squeeze([row.cells for row in table], sides, width - len(indent))
    lines, test_above = [], table[0].test
    for text, row in zip(texts, table, strict=True):
        if row.test != test_above:
            lines.append(Line(shorten(row.test, width)))
        lines.append(Line(indent + text, row.tone))
        test_above = row.test
    return lines


def _squeeze(rows: Sequence[Sequence[str]], sides: str, width: int) -> list[str]:
    """Narrow the gaps first, and only then the names."""
    for gap in (2, 1):
        texts = align(rows, sides, gap)
        if (excess := max(map(columns_of, texts)) - width) <= 0:
            return texts
    room = max(_LEAST_NAME_COLUMNS, max(columns_of(row[0]) for row in rows) - excess)
    return align([[shorten(name, room), *rest] for name, *rest in rows], sides, gap=1)
