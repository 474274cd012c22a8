"""A table as spreadsheets save it: find the separator and the header, and clean the cells."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

from polynum.common.units import bits_per_second
from polynum.errors import ModelError
from polynum.formats.tables.grid import Grid
from polynum.formats.tables.workbook import Row
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.messages import at, quote, warn
from polynum.formats.text.quantities import name_and_unit

TOTALS = ("total", "totals", "total:", "sum", "grand total")  # how a row of sums is labelled
SOURCE = ("src", "from", "origin", "source node", "from node", "src node", "ingress", "start")
TARGET = (
    *("dst", "dest", "destination", "to", "target node", "destination node", "to node"),
    *("dst node", "egress", "sink", "end"),
)

_INVISIBLE = re.compile("[\0\u200b\u2060\ufeff]")
_NUMBER = re.compile(r"\s*[0-9][0-9.,]*\s*(?:[kMGT]\S*\s*)?$")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", ""), False)


@dataclass(frozen=True)
class Columns:
    """The columns of one kind of table."""

    spellings: Mapping[str, tuple[str, ...]]  # a column -> its other headings
    required: tuple[str, ...]
    rates: tuple[str, ...] = ()  # those whose heading may state a unit
    of_nodes: bool = False  # such a table has short headings, and spaces may separate its cells

    def match(self, cells: list[str]) -> dict[str, list[int]]:
        """Where each column stands in this row. Its own name outranks its other spellings."""
        headings = [heading(cell)[0] for cell in cells]
        bare_units = [at for at, cell in enumerate(cells) if not headings[at] and heading(cell)[1]]
        found = {}
        for column, others in self.spellings.items():
            spelled = (heading(spelling)[0] for spelling in (column, *others))
            if name := next((name for name in spelled if name in headings), None):
                found[column] = [at for at, text in enumerate(headings) if text == name]
            elif self.rates[:1] == (column,) and bare_units:  # headed just "Mbit/s"
                found[column] = bare_units
        return found

    def find_header(self, grid: Grid) -> tuple[str, int] | None:
        """The separator, and the number of rows above the header."""
        for separator, rows in grid.beginnings(spaces=self.of_nodes):
            for number, (_, cells) in enumerate(rows):
                if self._is_header(cells, separator):
                    return separator, number
        return None

    def _is_header(self, cells: list[str], separator: str) -> bool:
        if self.of_nodes and any(map(_NUMBER.match, cells)):  # as in the row "A,B,10"
            return False
        found = self.match(cells)
        others = sum(bool(cell.strip("#")) for cell in cells) - len(found)
        is_title = separator == " " and others > 1  # "Traffic from each row to each column"
        return found.keys() >= set(self.required) and not is_title

    def no_header(self, grid: Grid) -> ModelError:
        rows = [row for _, rows in grid.beginnings() for row in rows]
        rows = [row for row in rows if not self.match(row[1]).keys() >= set(self.required)]
        line, cells = max(rows, key=lambda row: len(self.match(row[1])), default=(0, []))
        if not (found := self.match(cells)) or (self.of_nodes and any(map(_NUMBER.match, cells))):
            wanted = " and ".join(f"'{column}'" for column in self.required)
            return ModelError(f"found no header row; it must name the columns {wanted}")
        missing = next(column for column in self.required if column not in found)
        return ModelError(f"line {line}: the header {quote(cells)} has no column '{missing}'")


@dataclass(frozen=True)
class Sheet:
    separator: str  # empty in a workbook
    lines: list[int]
    raw: dict[str, list[str]]  # a column -> its cells as written
    headings: dict[str, str]  # a column -> its heading as written

    def cells(self, column: str) -> list[str]:
        """The column's cleaned cells; all empty if the table has no such column."""
        if column not in self.raw:
            return [""] * len(self.lines)
        cleaned = {cell: clean(cell) for cell in set(self.raw[column])}
        return [cleaned[cell] for cell in self.raw[column]]

    def without_totals(self, totals: list[bool], name: str) -> "Sheet":
        """The table without the rows that are marked."""
        for line in compress(self.lines, totals):
            warn(f"{name}: skipped line {line}, a row of totals")
        kept = [not total for total in totals]
        raw = {column: list(compress(cells, kept)) for column, cells in self.raw.items()}
        return Sheet(self.separator, list(compress(self.lines, kept)), raw, self.headings)

    def unit(self, column: str) -> str:
        """The unit in the heading, as in "capacity (Gbit/s)" or "capacity_gbps"; or empty."""
        return heading(self.headings.get(column, ""))[1]


def clean(cell: str) -> str:
    """Without stray or invisible spaces, and with accents stored in one way."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


@lru_cache(maxsize=256)
def heading(cell: str) -> tuple[str, str]:
    """A heading's letters in lower case, and the unit after them."""
    name, unit = name_and_unit(clean(cell))
    return re.sub(r"[\s_.#-]", "", name).casefold(), unit


def read_flag(cell: str, column: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ModelError(f"{column} must be true or false, not {quote(cell)}")
    return _FLAGS[cell.lower()]


def decimals_of(cells: Iterable[str], separator: str, others: Iterable[str] = ()) -> Decimals:
    """A workbook's numbers come with a point, whatever the text in its other cells has."""
    return Decimals.infer(cells, separator, others) if separator else Decimals(None, "")


def read_sheet(grid: Grid, columns: Columns) -> Sheet:
    if (start := columns.find_header(grid)) is None:
        raise columns.no_header(grid)
    separator, skipped = start
    (line, header), *rows = grid.rows(separator)[skipped:]
    if separator == " " and header[0] == "#":  # a header written as a remark
        header = header[1:]
    found = columns.match(header)
    for column, places in found.items():
        if len(places) > 1:
            raise ModelError(f"line {line}: there are two columns named '{column}'")
    positions = {column: places[0] for column, places in found.items()}
    _check_other_columns(header, positions, columns, line, grid.name)
    rows = [row for row in rows if not is_remark(row[1], separator)]
    fit_to_header(rows, header, separator)
    used = list(positions.values())
    rows = [row for row in rows if row[1][used[0]].strip() or any(row[1][k].strip() for k in used)]
    sheet = Sheet(
        separator,
        lines=[line for line, _ in rows],
        raw={column: [cells[at] for _, cells in rows] for column, at in positions.items()},
        headings={column: clean(header[at]) for column, at in positions.items()},
    )
    for column in columns.rates:
        if unit := sheet.unit(column):
            with at(f"column '{column}'"):
                bits_per_second(unit)
    return sheet


def _check_other_columns(
    header: list[str], positions: dict[str, int], columns: Columns, line: int, name: str
) -> None:
    """Ignore a column of notes, but not a misspelt one that would change the answer."""
    absent = [column for column in columns.spellings if column not in positions]
    others = [
        cell for at, cell in enumerate(header) if at not in positions.values() and clean(cell)
    ]
    for cell in others:
        for meant in difflib.get_close_matches(heading(cell)[0][:100], absent, 1, cutoff=0.75):
            raise ModelError(f"line {line}: unknown column {quote(cell)}; did you mean '{meant}'?")
    if others:
        warn(f"{name}: ignored the column{'s' * (len(others) > 1)} {', '.join(map(quote, others))}")


def is_remark(cells: list[str], separator: str) -> bool:
    if separator == " ":
        return cells[0] == "#" or cells[0].startswith("```")
    return cells[0].startswith(("# ", "```")) and not "".join(cells[1:]).strip()


def fit_to_header(rows: list[Row], header: list[str], separator: str) -> None:
    width = max(at for at, cell in enumerate(header) if cell.strip()) + 1
    for line, cells in rows:
        if len(cells) < width:
            cells.extend([""] * (width - len(cells)))
        elif len(cells) > width and "".join(cells[width:]).strip():
            advice = f"; a cell that holds {separator!r} needs quotation marks" * bool(separator)
            raise ModelError(
                f"line {line}: the row has more cells than the header has columns{advice}"
            )
