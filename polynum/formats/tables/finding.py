"""Find the tables in a grid: the one mechanism for lists and matrices, in CSV and in workbooks.

A `Shape` knows a header when it sees one. Below a header each row is a record, a note, or the
start of another table. The rows above it are its title. In doubt a row is a record, so that it
is read or refused, and never lost.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from typing import NamedTuple, Protocol

from polynum.errors import ModelError
from polynum.formats.tables.cells import (
    UNCOMPUTED,
    Row,
    cell_at,
    clean,
    filled,
    heading,
    is_number,
    is_remark,
    starts_note,
    stated_unit,
    states_unit,
    subjects_of,
    text_of,
    trimmed,
    uncomputed,
)
from polynum.formats.tables.grid import HEADER_WITHIN, WIDE, WIDE_TRIES, Grid
from polynum.formats.text.messages import at, count, listed, quote, warn

# Headings by which a table of any kind is told from the rows of the one above it.
_HEADINGS = re.compile(
    r"(?:node|site|router|pop|link|flow)(?:name|id)?|name|id|label|city|country|region|type|route"
    r"|lat(?:itude)?|lon(?:gitude)?|source|src|from|target|dst|dest(?:ination)?|to|capacity"
    r"|demand|traffic|setting|parameter|value|utility|description"
)
_FOOTNOTE = re.compile(r"[*†‡¹²³(\[]|notes?\b|sources?:", re.IGNORECASE)


class Header(NamedTuple):
    """Its cells and the columns below count from `left`."""

    shape: "Shape"
    cells: list[str]  # empty if the table has none, and starts with a record
    keys: tuple[int, ...]  # the columns that every record fills with a name
    number: int | None  # a column of numbers
    left: int = 0
    right: int | None = None  # where another table's columns begin
    knows: Callable[[str], bool] = frozenset[str]().__contains__  # the nodes, if they are known


class Shape(Protocol):
    @property
    def of_nodes(self) -> bool:
        """Whether its keys are nodes. Spaces may separate the cells of such a table."""

    def headers(self, rows: list[Row], row: int, separator: str) -> list[Header]:
        """Those that stand in this row, side by side."""


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    separator: str  # empty in a workbook
    line: int
    header: Header
    records: list[Row]
    title: list[Row]
    notes: list[Row]  # among the records, and below them
    above: list[Row]  # the last rows of another table, if one stands above the title
    next_line: int | None  # where another table starts

    @property
    def subjects(self) -> set[str]:
        """What its title, or else the name of its sheet, says that it holds."""
        return subjects_of(self._text(self.title)) or subjects_of(self.grid.title)

    def unit(self, corner: str = "") -> str:
        """The unit of numbers whose heading has none. The nearest text that states one counts."""
        texts = corner, self._text(self.title), self._text(self.notes), self.grid.title
        return stated_unit(texts, self.grid.name)

    def _text(self, rows: list[Row]) -> str:
        return text_of(rows, self.separator)

    def warn_of_rest(self) -> None:
        if (line := self.next_line) is not None:
            warn(f"{self.grid.name}: another table starts on line {line}, and was not read")

    def check(self, columns: Sequence[int], records: list[Row]) -> None:
        """Refuse records that can't be read in these columns, and report what is left out."""
        name, used, width = self.grid.name, set(columns), len(self.header.cells)
        for line, cells in [(self.line, self.header.cells), *records] if self.grid.sheet else ():
            if UNCOMPUTED in cells:
                for column in (k for k, c in enumerate(cells) if c == UNCOMPUTED and k in used):
                    raise uncomputed(line, self.header.left + column)
        wide = [row for row in records if len(row[1]) > width > 0]
        for line, cells in wide:
            if cells[width].strip() and (self.separator or is_number(cells[width])):
                advice = f"; a cell that holds {self.separator!r} needs quotation marks"
                raise ModelError(
                    f"line {line}: the row has more cells than the header has columns"
                    + advice * bool(self.separator)
                )
        if wide:
            warn(f"{name}: ignored cells to the right of the table (first on line {wide[0][0]})")
        notes = [row for row in self.notes if not is_remark(row[1], self.separator)]
        if notes:
            shown = [f"{quote(self._text([row]))} (line {row[0]})" for row in notes[:3]]
            warn(f"{name}: skipped {count(len(notes), 'line')} of text: {listed(shown)}")
        hidden = self.grid.sheet.hidden_lines if self.grid.sheet else ()
        if lines := [line for line, _ in records if line in hidden]:
            warn(f"{name}: read {count(len(lines), 'hidden row')} too (first on line {lines[0]})")
        if self.grid.hidden:
            warn(f"{name} is hidden, and was read because no visible sheet has such a table")


def find_tables(grids: list[Grid], shape: Shape) -> list[Table]:
    """The tables of this shape, in the order of the file. Those of hidden sheets come last."""
    tables: list[Table] = []
    for grid in sorted(grids, key=lambda grid: grid.hidden):
        with at(grid.place):
            if (separator := _separator(grid, shape)) is not None:
                tables += _tables(grid, separator, shape)
    return tables


def best_tables(tables: list[Table], rank: Callable[[Table], tuple[int, ...]]) -> list[Table]:
    """Those that rank highest. A hidden sheet never outranks a visible one."""
    best = max(ranks := [(not table.grid.hidden, rank(table)) for table in tables])
    return [table for table, own in zip(tables, ranks, strict=True) if own == best]


def places(tables: list[Table]) -> str:
    sheets = (f"sheet {quote(table.grid.title)}, " * bool(table.grid.title) for table in tables)
    return listed([f"({sheet}line {t.line})" for sheet, t in zip(sheets, tables, strict=True)], 5)


def only_table(tables: list[Table], kind: str) -> Table:
    """The first of tables that fit equally well."""
    first, *others = tables
    if twins := [table for table in others if table.grid is first.grid]:
        raise ModelError(
            f"{first.grid.place}: there are several tables of {kind}, on lines {first.line} and"
            f" {twins[0].line}; join them under one header, or keep only one"
        )
    if others:
        titles = listed([quote(table.grid.title) for table in others])
        warn(f"{first.grid.name} was read for the {kind}, and not {titles}")
    return first


def require_readable(
    grids: list[Grid], tables: list[Table], titles: Sequence[str], why: Callable[[Grid], ModelError]
) -> None:
    """No table at all is an error, and so is a sheet that is named for one and has only data."""
    shown = [grid for grid in grids if not grid.hidden] or grids
    named = [grid for grid in shown if grid.is_titled(*titles)]
    if tables and any(table.grid in named for table in tables):
        return
    with_data = (g for g in named if sum(_is_data(row, "") for row in g.rows("")[:20]) > 1)
    if grid := next(with_data if tables else iter(named or shown), None):
        with at(grid.place):
            for line, cells in grid.rows(grid.usual_separator)[:HEADER_WITHIN]:
                if UNCOMPUTED in cells:
                    raise uncomputed(line, cells.index(UNCOMPUTED))
            raise why(grid)


def _separator(grid: Grid, shape: Shape) -> str | None:
    """The first under which a header shows."""
    if grid.sheet is not None:
        return ""
    for separator, rows in grid.beginnings(spaces=shape.of_nodes):
        if any(shape.headers(rows, row, separator) for row in range(len(rows))):
            return separator
    with suppress(ModelError):  # the header may stand below a long table of another kind
        grid.rows(grid.usual_separator)
        return grid.usual_separator
    return None


def _tables(grid: Grid, separator: str, shape: Shape) -> Iterator[Table]:
    rows, end, tries = grid.rows(separator), 0, 0

    @cache
    def within(left: int, right: int | None) -> list[Row]:
        whole = not left and right is None
        return rows if whole else [(line, trimmed(cells[left:right])) for line, cells in rows]

    for row, (line, cells) in enumerate(rows):
        if row < end or (len(cells) > WIDE and (tries := tries + 1) > WIDE_TRIES):
            continue
        after_break = rows[row - 1][0] < line - 1 or len(filled(rows[row - 1][1][:20])) < 2
        if row < end + HEADER_WITHIN or after_break:
            for header in shape.headers(rows, row, separator):
                own = within(header.left, header.right)
                table, stop = _TableParser(rows, own, header, separator).parse(grid, row)
                end, tries = max(end, stop), 0
                yield table


class _TableParser:
    """Cuts one table out of the rows of a grid."""

    def __init__(self, rows: list[Row], own: list[Row], header: Header, separator: str) -> None:
        """`own` are the rows within the table's columns."""
        self._rows, self._own, self._header, self._separator = rows, own, header, separator
        self._records: list[Row] = []
        self._names: set[str] = set()
        self._named = 0  # the records whose names are in `_names`

    def parse(self, grid: Grid, start: int) -> tuple[Table, int]:
        """The table whose header is in this row, and the row at which it ends."""
        rows = self._own
        first = start + bool(self._header.cells)
        while first < len(rows) and (joined := _with_subheadings(self._header, rows[first][1])):
            self._header, first = self._header._replace(cells=joined), first + 1
        notes, end = self._read_body(first)
        title, above = self._title(start)
        next_line = None
        if end < len(rows):
            next_line = [*self._title(end, below_this=True)[0], rows[end]][0][0]
            notes = [note for note in notes if note[0] < next_line]
        parts = self._header, self._records, title, notes, above, next_line
        return Table(grid, self._separator, rows[start][0], *parts), end

    def _read_body(self, first: int) -> tuple[list[Row], int]:
        """Collect the records from this row on. Returns the notes, and where the table ends."""
        rows, notes, footers, end = self._own, list[Row](), list[Row](), len(self._own)
        last, after_note = rows[first - 1][0] if first else 0, False
        for row in range(first, end):
            line, cells = rows[row]
            if not cells:
                continue
            after_break, goes_to = after_note or line > last + 1, self._records
            if after_break or not self._is_plain_record(cells):
                repeats = self._repeats_header(cells)  # as a list does at the top of each page
                starts_anew = repeats and (after_note or len(self._header.keys) < 2)
                if starts_anew or (after_break and not repeats and self._starts_table(row)):
                    end = row
                    break
                if repeats or self._is_note(cells):
                    goes_to = notes
                elif self._may_be_footer(cells, after_break):
                    goes_to = footers
            if footers and goes_to is self._records:
                self._records += footers
                footers.clear()
            goes_to.append(rows[row])
            last, after_note = line, goes_to is not self._records
        return sorted(notes + footers), end

    def _repeats_header(self, cells: list[str]) -> bool:
        """A matrix's corner may differ, as when it holds the time."""
        header = self._header
        is_matrix = header.shape.of_nodes and len(header.keys) == 1
        start = header.keys[0] + 1 if is_matrix else 0
        if is_matrix and header.knows(cell_at(cells, start - 1)):
            return False
        return (
            len(cells) == len(header.cells)
            and list(map(clean, cells[start:])) == header.cells[start:]
        )

    def _may_be_footer(self, cells: list[str], after_break: bool) -> bool:
        """As "Prepared by | NOC" is, if no record follows it."""
        header, texts = self._header, filled(cells)
        if not (header.shape.of_nodes and self._records) or header.number is None:
            return False
        return (
            ((after_break and len(texts) == 2) or texts[0].count(" ") > 2)
            and not is_number(cell_at(cells, header.number))
            and not any(text.casefold() in self._seen() or header.knows(text) for text in texts)
        )

    def _is_plain_record(self, cells: list[str]) -> bool:
        """The quick test, which nearly every row passes."""
        header = self._header
        try:
            for key in header.keys:
                if not cells[key].strip():
                    return False
            if cells[0][:1] in ("#", "*", "`") or cells == header.cells:
                return False
            if header.number is None:
                return len(cells) > 2 and not header.shape.of_nodes
            return cells[header.number][:1].isdigit()
        except IndexError:
            return False

    def _is_note(self, cells: list[str]) -> bool:
        header, texts = self._header, filled(cells)
        if is_remark(cells, self._separator):
            return True
        keys = [cell_at(cells, key) for key in header.keys]
        has_number = header.number is not None and is_number(cell_at(cells, header.number))
        if not header.shape.of_nodes:  # a name may be any text, and may stand alone
            if len(texts) > 1:
                return texts[0].endswith(":") and len(texts) == 2 and not has_number
            is_prose = starts_note(texts[0]) or texts[0].count(" ") > 2
            return is_prose or not (any(keys) or is_number(texts[0]))
        if starts_note(texts[0]):
            has_number |= len(keys) == 1 and sum(map(is_number, texts)) > 1
            is_record = has_number or texts[0].casefold() in self._seen()
            return not (all(keys) and is_record and texts[0].strip("*#"))
        if len(texts) > 1 or is_number(texts[0]):
            return not any(keys) and not any(map(is_number, texts))
        # A node's name alone is a record cut short, and "A;B;10" one with another separator.
        parts = re.split(r" ?[;|,] ?| ", texts[0].casefold())
        whole = len(parts) == len(header.cells) and parts[0] in self._seen()
        return not (whole or texts[0].casefold() in self._seen() or header.knows(texts[0]))

    def _starts_table(self, row: int) -> bool:
        """Whether this row, which follows an empty one or a note, is the header of any table."""
        header, cells = self._header, self._own[row][1]
        if not self._records or len(texts := filled(cells)) < 2 or row + 1 == len(self._own):
            return False
        seen, below = self._seen(), [filled(other) for _, other in self._own[row + 1 : row + 4]]
        over_numbers = any(is_number(text) for other in below for text in other)
        keys = [cell_at(cells, key).casefold() for key in header.keys]
        has_number = header.number is not None and is_number(cell_at(cells, header.number))
        is_record = has_number and all(key in seen or is_number(key) for key in keys)
        is_record |= len(keys) == 1 and header.knows(keys[0])  # a matrix may have empty cells
        if is_record or is_remark(cells, self._separator):
            return False
        named = sum(text.casefold() in seen for text in texts)
        if not named and not any(map(is_number, texts)) and not starts_note(texts[0]):
            known = sum(bool(_HEADINGS.fullmatch(heading(text)[0])) for text in texts)
            is_prose = self._separator == " " and len(texts) != len(below[0])
            if known + (over_numbers and len(texts) > 2) > 1 and not is_prose:
                return True
        if not header.shape.of_nodes:
            return False
        if named > len(keys) and named > 1 and over_numbers:
            return True  # the nodes' names across, as above a matrix
        if all(key in seen for key in keys) or (len(texts) < 3 and header.number is None):
            return False
        of_two = (
            named == 2 and not is_number(texts[-1]) and {t.casefold() for t in texts[-2:]} <= seen
        )
        return (of_two and over_numbers) or bool(
            header.shape.headers(self._rows, row, self._separator)
        )

    def _seen(self) -> set[str]:
        """The names in the records so far."""
        for _, cells in self._records[self._named :]:
            self._names.update(cell_at(cells, key).casefold() for key in self._header.keys)
        self._named = len(self._records)
        self._names.discard("")
        return self._names

    def _title(self, row: int, *, below_this: bool = False) -> tuple[list[Row], list[Row]]:
        """The rows that belong to the header in this row, and the other table above those."""
        rows = [own for own in self._own[max(row - HEADER_WITHIN, 0) : row] if own[1]]
        if below_this:
            last = self._records[-1][0] if self._records else 0
            data = [at for at, (line, _) in enumerate(rows) if line <= last]
        elif len(data := [at for at, own in enumerate(rows) if _is_data(own, self._separator)]) < 2:
            return rows, []
        start = data[-1] + 1 if data else 0
        # Between two tables, footnotes and what clings to the upper one are no title.
        lines = [line for line, _ in (*rows, self._own[row])]
        gaps = [at for at in range(max(start, 1), len(lines)) if lines[at] > lines[at - 1] + 1]
        opening = (at for at in gaps[:-1] if not _FOOTNOTE.match(filled(rows[at][1])[0]))
        return rows[next(opening, max(gaps, default=start)) :], [rows[at] for at in data]


def _is_data(row: Row, separator: str) -> bool:
    texts = filled(row[1][:100])
    return (
        len(texts) > 1
        and any(map(is_number, texts))
        and not starts_note(texts[0])
        and not states_unit(text_of([(row[0], texts)], separator))
        and (len(texts) > 2 or is_number(texts[0]))
    )


def _with_subheadings(header: Header, cells: list[str]) -> list[str]:
    """The headings, if this row only gives their units or continues merged ones. Else empty."""
    joined = []
    for above, cell in zip_longest(header.cells, map(clean, cells), fillvalue=""):
        name, unit = heading(cell)
        if cell in ("", "-", above):
            joined.append(above)
        elif not name and states_unit(unit) and above and not heading(above)[1]:
            joined.append(f"{above} ({unit})")
        else:
            return []
    return joined if cells and header.cells else []
