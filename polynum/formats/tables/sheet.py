"""The columns of a list that was found, with their units and their cleaned cells."""

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from operator import not_

from polynum.common.units import bits_per_second
from polynum.errors import ModelError
from polynum.formats.tables import finding
from polynum.formats.tables.cells import (
    UNCOMPUTED,
    Row,
    cell_at,
    cleaned,
    filled,
    heading,
    is_error,
    is_number,
    is_total,
    states_unit,
)
from polynum.formats.tables.columns import Columns
from polynum.formats.tables.finding import Table
from polynum.formats.tables.grid import Grid
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.messages import at, listed, quote, warn

_COMMENTS = ("#", "//", "% ", ";", "--", "!")


@dataclass(frozen=True)
class Sheet:
    table: Table
    records: list[Row]
    positions: dict[str, int]  # of the columns that are read
    units: dict[str, str]

    @property
    def separator(self) -> str:
        return self.table.separator

    @cached_property
    def lines(self) -> list[int]:
        return [line for line, _ in self.records]

    @cached_property
    def raw(self) -> dict[str, list[str]]:
        """Each column's cells as they were written."""
        return {
            column: [cells[at] if at < len(cells) else "" for _, cells in self.records]
            for column, at in self.positions.items()
        }

    @cached_property
    def _cleaned(self) -> dict[str, list[str]]:
        return {column: cleaned(cells) for column, cells in self.raw.items()}

    def cells(self, column: str) -> list[str]:
        """The column's cleaned cells; all empty if the table has no such column."""
        return self._cleaned.get(column) or [""] * len(self.records)

    def heading(self, column: str) -> str:
        return self.table.header.cells[self.positions[column]]

    def unit(self, column: str) -> str:
        """The unit in the heading, as in "capacity (Gbit/s)", or else in the title; or empty."""
        return self.units.get(column, "")

    def ignored(self) -> Iterator[tuple[str, int]]:
        """The heading and the position of each column that is not read."""
        used = set(self.positions.values())
        return ((text, at) for at, text in enumerate(self.table.header.cells) if at not in used)

    def without(self, rows: list[bool], what: str = "a row of totals") -> "Sheet":
        """The table without the rows that are marked."""
        if not (lines := [str(line) for line in compress(self.lines, rows)]):
            return self
        place = f"line{'s' * (len(lines) > 1)} {listed(lines, 5)}"
        warn(f"{self.table.grid.name}: skipped {place}, {'each ' * (len(lines) > 1)}{what}")
        return replace(self, records=list(compress(self.records, map(not_, rows))))


def decimals_of(cells: Iterable[str], separator: str, others: Iterable[str] = ()) -> Decimals:
    """A workbook's numbers come with a point, whatever the text in its other cells has."""
    return Decimals.infer(cells, separator, others) if separator else Decimals(None, "")


def find_sheet(grids: list[Grid], columns: Columns, *titles: str) -> Sheet:
    """The list with these columns. Of several, that on a sheet with one of these titles."""
    tables = finding.find_tables(grids, columns)
    finding.require_readable(grids, tables, titles, columns.no_header)
    best = finding.best_tables(tables, lambda table: tuple(map(table.grid.is_titled, titles)))
    table = finding.only_table(best, titles[0])
    with at(table.grid.place):
        return read_sheet(table, columns)


def read_sheet(table: Table, columns: Columns) -> Sheet:
    header = table.header.cells
    positions = positions_in(header, columns, f"line {table.line}")
    if "unit" in positions:
        texts = {cell_at(cells, positions["unit"]) for _, cells in table.records} - {""}
        if not any(is_number(f"1 {text}") or states_unit(text) for text in texts):
            del positions["unit"]  # that of a delay, or a business unit
    used = list(positions.values())
    records = [
        row
        for row in table.records
        if (used[0] < len(row[1]) and row[1][used[0]].strip())
        or any(cell_at(row[1], at) for at in used)
    ]
    units = {column: heading(header[at])[1] for column, at in positions.items()}
    for column in (column for column in columns.rates if column in positions):
        units[column] = units[column] or table.unit()
        if units[column]:
            with at(f"column '{column}'"):
                bits_per_second(units[column])
    if "unit" in positions:
        rates = [positions[column] for column in columns.rates if column in positions]
        records = [(line, _with_unit(cells, rates, positions["unit"])) for line, cells in records]
    sheet = Sheet(table, records, positions, units)
    _check_ignored(sheet, columns)
    kept = _without_totals(_without_comments(sheet), columns) if columns.of_nodes else sheet
    skipped = () if kept is sheet else set(sheet.lines) - set(kept.lines)
    table.check(used, [row for row in table.records if row[0] not in skipped])
    return kept


def _with_unit(cells: list[str], rates: list[int], unit: int) -> list[str]:
    """The row, with the unit from its own column after each bare rate."""
    text = cell_at(cells, unit)
    return [
        f"{cell} {text}" if at in rates and text and cell.strip()[-1:].isdigit() else cell
        for at, cell in enumerate(cells)
    ]


def positions_in(header: Sequence[str], columns: Columns, place: str) -> dict[str, int]:
    found = columns.match(list(header))
    for column, places in found.items():
        if len({heading(header[at])[0] for at in places}) > 1:
            shown = listed([quote(header[at]) for at in places], 5)
            raise ModelError(f"{place}: any of {shown} may be the {column}; head one '{column}'")
        if len(places) > 1:
            raise ModelError(f"{place}: there are two columns named '{column}'")
    return {column: places[0] for column, places in found.items()}


def _check_ignored(sheet: Sheet, columns: Columns) -> None:
    """Ignore a column of notes, but not a misspelt one that would change the answer."""
    absent = [column for column in columns.spellings if column not in (*sheet.positions, "unit")]
    others, table = [text for text, _ in sheet.ignored() if text], sheet.table
    for text in others:
        for meant in difflib.get_close_matches(heading(text)[0][:100], absent, 1, cutoff=0.75):
            complaint = f"unknown column {quote(text)}; did you mean '{meant}'?"
            raise ModelError(f"line {table.line}: {complaint}")
    if others:
        shown = listed([quote(text) for text in others])
        warn(f"{table.grid.name}: ignored the column{'s' * (len(others) > 1)} {shown}")


def _without_comments(sheet: Sheet) -> Sheet:
    """A row such as "#Oslo,Rome,100" is switched off, unless other names start with # too."""
    is_node = sheet.table.header.knows
    firsts = [cells[0].strip() or filled(cells)[0] for _, cells in sheet.records]
    marked = {text for text in set(firsts) if text.startswith(_COMMENTS) and not is_node(text)}
    ends = [sheet.cells(end) for end in ("source", "target")]
    if errors := {cell for cells in ends for cell in set(cells) if is_error(cell)}:
        row = min(cells.index(cell) for cells in ends for cell in errors if cell in cells)
        raise ModelError(f"line {sheet.lines[row]}: a node is a spreadsheet's error, not a name")
    second = ends[sheet.positions["source"] < sheet.positions["target"]]
    numbered = all(text[:1] == "#" and text[1:2].isdigit() for text in firsts)
    if not marked or numbered or any(name.startswith("#") for name in second):
        return sheet
    return sheet.without([text in marked for text in firsts], "a comment")


def _without_totals(sheet: Sheet, columns: Columns) -> Sheet:
    ends, is_node = (sheet.cells("source"), sheet.cells("target")), sheet.table.header.knows
    known = any(map(is_node, ends[0][:100]))
    labels = {name for name in {*ends[0], *ends[1]} if is_total(name) and not is_node(name)}
    # An edge list can't tell "Total" from a node, except beside a name that no other row has.
    labels = {name for name in labels if known or "total" in name.casefold()}
    uses = Counter(ends[0] + ends[1] if labels else ())

    def is_sum(source: str, target: str, cells: list[str]) -> bool:
        if not (source and target):
            return any(map(is_total, filled(cells)))
        if source not in labels and target not in labels:
            return False
        alone = uses[source] == uses[target] == 1 and len(uses) > 2
        return known or alone or (is_total(source) and is_total(target))

    if not labels and all(ends[0]) and all(ends[1]):
        return sheet
    totals = list(map(is_sum, *ends, (cells for _, cells in sheet.records)))
    if len(totals) > 2 and len(filled(sheet.records[-1][1])) == 1:  # a sum without a label
        totals[-1] |= ends_in_sum([*compress(sheet.cells(columns.rates[0]), map(not_, totals))])
    return sheet.without(totals)


def ends_in_sum(cells: list[str]) -> bool:
    """Whether the last cell is the sum of the numbers before it, as far as it may be rounded."""
    if cells[-1:] == [UNCOMPUTED]:
        return True
    with suppress(ValueError, ModelError):
        *parts, total = map(Decimals.infer(cells, ",").number, cells)
        return math.isclose(sum(map(float, filter(is_number, parts))), float(total), rel_tol=0.01)
    return False
