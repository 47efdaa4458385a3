"""Decides which columns hold the input and the codes, and how their numbers are written."""

from dataclasses import dataclass
from itertools import pairwise

from pytest_uglms.config.capture_options import CaptureOptions, Column
from pytest_uglms.devices.capture import cells, names
from pytest_uglms.devices.capture.layout import Layout
from pytest_uglms.devices.capture.names import Role
from pytest_uglms.devices.capture.problems import Unreadable, quote, setting


@dataclass(frozen=True)
class Columns:
    input: int
    codes: list[int]
    open_ended: bool  #: every cell from the first code on is a reading
    unit: str | None
    unit_column: int | None  #: where each row gives its level's unit in a cell of its own
    part_column: int | None  #: says which part or channel a row is of
    decimal: str
    grouping: bool  #: 1,234 is known to be a thousand and more
    base: int
    description: str


def choose_columns(layout: Layout, options: CaptureOptions) -> Columns:
    table = _Table(layout)
    stated = [at for column in options.code_column or () for at in table.find(column, "code")]
    if options.input_column is None:
        source = table.guess_input(stated)
    else:
        source, *twins = table.find(options.input_column, "input")
        if twins:
            raise table.question("several columns have the input's name", input_column=source)
    if source in stated:
        raise table.question("the input and the codes cannot be the same column")
    codes = sorted(set(stated)) or table.guess_codes(source)
    open_ended = not stated and len(codes) > 1 and not table.names[codes[-1]]
    if not stated and len(codes) > 1:
        _check_split_decimals(layout, options, source)
    unused = sorted(set(range(len(table.names))) - {source, *codes})
    if not stated:
        table.refuse_tallies(unused, codes[0])

    if not options.input_unit and names.has_strange_prefix(table.names[source]):
        raise table.question(
            f"the unit of {quote(table.names[source])} is unknown", input_unit="uV"
        )

    has_millions = any(cell.count(mark) > 1 for _, cell in table.numbers[source] for mark in ".,")
    code_cells = [cell for column in codes for _, cell in table.numbers[column]]
    last = f" to {table.label(codes[-1])!r}" if len(codes) > 1 else ""
    return Columns(
        input=source,
        codes=codes,
        open_ended=open_ended,
        unit=options.input_unit or names.unit_of(table.names[source]) or table.unit_beside(source),
        unit_column=source + 1 if table.unit_beside(source) else None,
        part_column=next((at for at in unused if names.labels_parts(table.names[at])), None),
        decimal=options.decimal or _decimal_mark(table, source, codes),
        grouping=has_millions or options.decimal is not None,
        base=options.code_base or _base(code_cells),
        description=f"input {table.label(source)!r}, codes {table.label(codes[0])!r}{last}",
    )


class _Table:
    """The header's names beside a sample of each column."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        header = layout.header.cells if layout.header else []
        width = max(len(header), layout.numeric[-1] + 1, *(len(row.cells) for row in layout.sample))
        self.names = header + [""] * (width - len(header))
        self.line = layout.header.line if layout.header else layout.first_line
        #: The sample's numbers in each column, each with its line.
        self.numbers: list[list[tuple[int, str]]] = [[] for _ in range(width)]
        for line, row in layout.sample:
            for column, cell in enumerate(row):
                if cells.is_number(cell):
                    self.numbers[column].append((line, cell))
        self.filled = [column for column in range(width) if self.numbers[column]]
        # R and pandas give the index no name, and a date and a time may share one.
        gap = [""] * (layout.numeric[-1] + 1 - len(header))
        has_input = Role.INPUT in map(names.role, header)
        if gap and has_input and not self._suits(header) and self._suits(gap + header):
            self.names = (gap + self.names)[:width]
        self.roles = [names.role(name) for name in self.names]
        if len(self.filled) == 2 and self._is_level_then_code(*self.filled):
            self.roles[self.filled[0]], self.roles[self.filled[1]] = Role.INPUT, Role.CODE
        # "ADC sweep, board 3" above two columns is a title: codes have no fractions.
        if self.roles == [Role.CODE, Role.UNKNOWN] and self.has_fractions(0):
            self.names, self.roles = ["", ""], [Role.UNKNOWN] * 2

    def _suits(self, header: list[str]) -> bool:
        """The input's name stands above numbers, and that of the codes above whole ones."""
        inputs = [at for at, name in enumerate(header) if names.role(name) is Role.INPUT]
        codes = [at for at, name in enumerate(header) if names.may_be_readings(name)]
        return all(self.numbers[at] for at in inputs) and not any(map(self.has_fractions, codes))

    def _is_level_then_code(self, first: int, second: int) -> bool:
        """With only two columns to choose from, their numbers can bear out vaguer names."""
        return (
            Role.RESULT not in self.roles
            and names.may_be_input(self.names[first])
            and names.names_a_reading(self.names[second])
            and self.has_fractions(first)
            and not self.has_fractions(second)
        )

    def unit_beside(self, column: int) -> str | None:
        """The first row's unit, if every row has one in the next cell."""
        beside = ("".join(row.cells[column + 1 : column + 2]) for row in self.layout.sample)
        units = list(map(cells.volt_unit, beside))
        return units[0] if all(units) else None

    def label(self, column: int) -> Column:
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else column

    def has_fractions(self, column: int) -> bool:
        def is_whole(cell: str) -> bool:
            numbers = (cells.code(cell, mark, 10) for mark in ".,")
            return cells.is_bare_hex(cell) or any(n is not None and n % 1 == 0 for n in numbers)

        return not all(is_whole(cell) for _, cell in self.numbers[column])

    def question(self, problem: str, **example: object) -> Unreadable:
        if any(self.names):
            listed = ", ".join(map(quote, self.names[:12])) + ", ..." * (len(self.names) > 12)
            known = f"the columns are {listed}"
        else:
            known = f"there is no header, and the {len(self.names)} columns count from 0"
        choice = setting(**(example or {"input_column": 0, "code_column": 1}))
        return Unreadable(self.line, f"{problem}; {known}. Say which is which, such as {choice}")

    def find(self, column: Column, purpose: str) -> list[int]:
        if isinstance(column, int):
            found = [column] if column < len(self.names) else []
        else:
            wanted = cells.tidy(column)
            matches = (
                [at for at, name in enumerate(self.names) if name and form(name) == form(wanted)]
                for form in (str.strip, str.casefold, names.bare)
            )
            found = next(filter(None, matches), [])
        if not found:
            raise self.question(f"{purpose}_column is {column!r}, but there is no such column")
        return found

    def guess_input(self, taken: list[int]) -> int:
        free = [column for column in self.filled if column not in taken]
        named = [column for column in free if self.roles[column] is Role.INPUT]
        if len(named) == 1:
            return named[0]
        if named:
            rivals = " or ".join(quote(self.names[column]) for column in named[:4])
            raise self.question(f"the input could be {rivals}", **self._example(named[0]))
        unknown = [column for column in free if self.roles[column] is Role.UNKNOWN]
        unknown = [at for at in unknown if not names.may_be_readings(self.names[at])] or unknown
        fractional = [column for column in unknown if self.has_fractions(column)]
        if len(unknown) == 1 and not names.may_be_readings(self.names[unknown[0]]):
            return unknown[0]
        if len(unknown) == len(self.filled) == 2:
            return (fractional or unknown)[0]
        rest = [self.names[column] for column in unknown[1:]]
        if rest and fractional in ([], unknown[:1]) and names.are_repeats(rest):
            return unknown[0]
        self._refuse_results()
        example = self._example((fractional or free or [0])[0])
        raise self.question("no column is clearly the input level", **example)

    def guess_codes(self, source: int) -> list[int]:
        free = [column for column in self.filled if column != source]
        free = [column for column in free if self.roles[column] in (Role.CODE, Role.UNKNOWN)]
        # Unnamed columns continue a list of readings, but before the input they are an index.
        if self.layout.header and any(column > source for column in free):
            free = [column for column in free if self.names[column] or column > source]
        named = [column for column in free if self.roles[column] is Role.CODE]
        if named:
            free = named + [at for at in free if at > named[-1] and not self.names[at]]
        elif len(free) > 1:
            free = [at for at in free if not self.has_fractions(at) or not self.names[at]] or free
        if not named and not names.are_repeats([self.names[at] for at in free]):
            # Beside "value", "sample" counts the samples.
            likely = [at for at in free if names.may_be_readings(self.names[at])]
            likely = [at for at in likely if names.bare(self.names[at]) != "sample"]
            free = likely if len(likely) == 1 else free
        usual = set(free) & set(self.layout.numeric)
        if len(usual) == 1:  # so a few rows with a further, unnamed number are damaged
            free = [column for column in free if column in usual or self.names[column]]
        if not usual:
            self._refuse_results()
            raise self.question("no column is clearly the codes", **self._example(source))
        if not names.are_repeats([self.names[column] for column in free]):
            if not named:
                self._refuse_results()
            rivals = " or ".join(quote(self.names[column]) for column in free[:4])
            raise self.question(
                f"the codes could be {rivals} (a list of columns takes them all as one part's)",
                code_column=self.label(free[0]),
            )
        # The sample may have missed the few rows that reach a named column.
        stem = names.words(self.names[free[-1]])
        later = range(free[-1] + 1, len(self.names)) if len(free) > 1 and stem else ()
        return free + [column for column in later if names.words(self.names[column]) == stem]

    def refuse_tallies(self, unused: list[int], code: int) -> None:
        """In a histogram for each level, a row stands for many readings or for none."""
        for column in unused:
            counts = [cells.code(cell, ".", 10) or 0 for _, cell in self.numbers[column]]
            is_row_counter = all(one < other for one, other in pairwise(counts))
            if names.counts_hits(self.names[column]) and not is_row_counter:
                raise Unreadable(
                    self.line,
                    f"the column {quote(self.names[column])} seems to say how often each code was "
                    "read; list every reading instead, or, if each row is one reading, set "
                    f"{setting(code_column=self.label(code))}",
                )

    def _example(self, source: int) -> dict[str, Column]:
        others = [column for column in self.layout.numeric if column != source]
        codes = [column for column in others if self.roles[column] is Role.CODE] or others
        return {"input_column": self.label(source), "code_column": self.label(codes[-1])}

    def _refuse_results(self) -> None:
        if Role.RESULT in self.roles:
            name = self.names[self.roles.index(Role.RESULT)]
            raise Unreadable(
                self.line,
                f"the column {quote(name)} marks this as a table of results, not a sweep; a "
                "capture lists input levels and the codes read at them. If it has those too, "
                f"name them, as in {setting(input_column='vin', code_column='code')}",
            )


def _base(code_cells: list[str]) -> int:
    """Of codes that have no prefix to say it."""
    distinct = set(code_cells)
    if sum(map(cells.is_bare_binary, distinct)) > max(4, 0.9 * len(distinct)):
        return 2
    return 16 if sum(map(cells.is_bare_hex, code_cells)) > len(code_cells) / 10 else 10


def _check_split_decimals(layout: Layout, options: CaptureOptions, source: int) -> None:
    """Under a header of two names, 0,25,310 may be two readings at 0 V or one at 0.25 V."""
    if layout.delimiter != "," or options.decimal == "." or not layout.header:
        return
    named = len(layout.header.cells)
    longest = max(layout.sample, key=lambda row: len(row.cells))
    levels = (row.cells[source] for row in layout.sample if source < len(row.cells))
    if named < len(longest.cells) <= 2 * named and not any("." in cell for cell in levels):
        raise Unreadable(
            longest.line,
            f"{quote(','.join(longest.cells))} has more cells than the header has names; if "
            "decimal commas split the numbers, save the file with semicolons between columns, "
            f"and if the cells are further readings, set {setting(decimal='.')}",
        )


def _decimal_mark(table: _Table, source: int, codes: list[int]) -> str:
    evidence: dict[str | None, tuple[int, str]] = {}
    for column in (source, *codes):
        for line, cell in table.numbers[column]:
            evidence.setdefault(cells.decimal_evidence(cell), (line, cell))
    if "." in evidence and "," in evidence:
        (first, one), (line, other) = sorted([evidence["."], evidence[","]])
        raise Unreadable(
            line,
            f"{quote(other)} and {quote(one)} in line {first} have different decimal marks; "
            "save the file with one kind",
        )
    if "," in evidence:
        return ","
    if "." in evidence or "?" not in evidence:
        return "."
    line, cell = evidence["?"]
    # Levels from 1.000 to 3.300 are plain enough. Beside 998 and 999 they may be thousands.
    has_hundreds = any(text.isdigit() and len(text) == 3 for _, text in table.numbers[source])
    if "." in cell and not has_hundreds:
        return "."
    raise Unreadable(
        line,
        f"the mark in {quote(cell)} could divide decimals or thousands; say which is the "
        f'decimal mark: decimal="," or {setting(decimal=".")}',
    )
