"""Reads a capture a block of lines at a time, so that memory follows the readings, not the text."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from pytest_uglms.config.capture_options import CaptureOptions
from pytest_uglms.config.text_file import open_text
from pytest_uglms.devices.capture import cells
from pytest_uglms.devices.capture.columns import Columns, choose_columns
from pytest_uglms.devices.capture.layout import Layout, find_layout
from pytest_uglms.devices.capture.problems import Unreadable
from pytest_uglms.devices.capture.rows import RowReader, Rows
from pytest_uglms.errors import CaptureError

MAX_CAPTURE_BYTES = 2_000_000_000
MAX_READINGS = 50_000_000
MAX_LINE_CHARACTERS = 4_000_000
_BLOCK_CHARACTERS = 1 << 18


@dataclass(frozen=True)
class Table:
    rows: Rows
    columns: Columns
    ends_in_mid_line: bool


def read_table(path: Path, options: CaptureOptions) -> Table:
    with open_text(
        path, max_bytes=MAX_CAPTURE_BYTES, error=CaptureError, encoding=options.encoding
    ) as stream:
        blocks = _blocks(stream, options)
        head = _head(blocks, options)
        layout = find_layout([line for block in head for line in block.lines], options)
        columns = choose_columns(layout, options)
        _refuse_too_many(path, layout, columns)
        reader = RowReader(layout, columns, options)
        # These grow in place, where joining a list of pieces would need twice the memory.
        levels, counts, lines, codes = array("d"), array("i"), array("i"), array("q")
        for block in chain(head, blocks):
            part = reader.read(block.lines, block.first_line, is_last_block=block.is_last)
            levels.frombytes(part.levels.tobytes())
            counts.frombytes(part.counts.tobytes())
            lines.frombytes(part.lines.tobytes())
            codes.frombytes(part.codes.tobytes())
            if len(codes) > MAX_READINGS:
                raise _too_many()
    if not codes:
        raise Unreadable(None, "there are no readings in this file; check that it was saved")
    rows = Rows(np.asarray(levels), np.asarray(counts), np.asarray(lines), np.asarray(codes))
    return Table(rows, columns, ends_in_mid_line=block.is_unterminated)


@dataclass(frozen=True)
class _Block:
    first_line: int
    lines: list[str]
    is_last: bool
    is_unterminated: bool


def _blocks(stream: TextIO, options: CaptureOptions) -> Iterator[_Block]:
    def read() -> str:
        return stream.read(_BLOCK_CHARACTERS) + stream.readline(MAX_LINE_CHARACTERS)

    first_line, following = 1, read()
    while following:
        text, following = cells.tidy(following), read()
        lines = text.split("\n")
        if len(lines[-1]) >= MAX_LINE_CHARACTERS:
            raise Unreadable(
                first_line + len(lines) - 1,
                f"this line is over the limit of {MAX_LINE_CHARACTERS:,} characters; "
                "give each level a row, or several",
            )
        is_unterminated = not following and not cells.is_blank(lines[-1])
        if not lines[-1]:
            lines.pop()
        if not following:
            while lines and cells.is_blank(lines[-1]):
                lines.pop()
            if options.last_line == "drop":
                lines, is_unterminated = lines[:-1], False
        yield _Block(first_line, lines, not following, is_unterminated)
        first_line += len(lines)


def _head(blocks: Iterator[_Block], options: CaptureOptions) -> list[_Block]:
    """Enough blocks to hold some readings, below however many comments."""
    head = []
    for block in blocks:
        head.append(block)
        is_past_title = block.first_line + len(block.lines) > options.skip_lines + 5
        if (is_past_title and not all(map(cells.is_blank, block.lines[-5:]))) or len(head) > 40:
            break
    return head


def _too_many() -> Unreadable:
    return Unreadable(
        None, f"this is over the limit of {MAX_READINGS:,} readings; keep fewer for each level"
    )


def _refuse_too_many(path: Path, layout: Layout, columns: Columns) -> None:
    """Counting lines is many times quicker than finding out by reading them."""
    if path.stat().st_size < 2 * MAX_READINGS:
        return
    per_row = min(sum(at < len(row.cells) for at in columns.codes) for row in layout.sample)
    lines = 0
    with path.open("rb") as raw:
        while block := raw.read(1 << 20):
            lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            if (lines - layout.first_line) * per_row > MAX_READINGS:
                raise _too_many()
