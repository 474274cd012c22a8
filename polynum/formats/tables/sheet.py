"""A CSV file as spreadsheets save it: find the separator and the header, and clean the cells."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

from polynum.errors import ModelError
from polynum.formats.text.messages import quote, warn

TOTALS = ("total", "totals", "total:", "sum", "grand total")  # how a row of sums is labelled

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # rows
_END = "\uffff"  # an extra last row, which an unclosed quotation mark would swallow
_HEADING = re.compile(r"(?P<name>[^(\[]*)(?:[(\[](?P<unit>[^)\]]*)[)\]])?")
_INVISIBLE = re.compile("[\0\u200b\u2060\ufeff]")

Row = tuple[int, list[str]]  # the line on which it starts, and its cells


@dataclass(frozen=True)
class Columns:
    """The columns of one kind of table."""

    spellings: Mapping[str, tuple[str, ...]]  # a column -> its other headings
    required: tuple[str, ...]

    def match(self, cells: list[str]) -> dict[str, list[int]]:
        """Where each column stands in this row. Its own name outranks its other spellings."""
        headings = [_heading(cell)[0] for cell in cells]
        found = {}
        for column, others in self.spellings.items():
            spelled = (_heading(spelling)[0] for spelling in (column, *others))
            if name := next((name for name in spelled if name in headings), None):
                found[column] = [at for at, heading in enumerate(headings) if heading == name]
        return found


@dataclass(frozen=True)
class Sheet:
    separator: str
    lines: list[int]
    raw: dict[str, list[str]]  # a column -> its cells as written
    units: dict[str, str]  # a column -> the unit in its heading, as in "capacity (Gbit/s)"

    def cells(self, column: str) -> list[str]:
        """The column's cleaned cells; all empty if the table has no such column."""
        if column not in self.raw:
            return [""] * len(self.lines)
        return [clean(cell) for cell in self.raw[column]]


def clean(cell: str) -> str:
    """Without stray or invisible spaces, and with accents stored in one way."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def read_sheet(text: str, columns: Columns, name: str) -> Sheet:
    with _fields_up_to(len(text) + 10):
        separator, skipped = _find_header(text, columns)
        (line, header), *rows = islice(_rows(text, separator), skipped, None)
    found = columns.match(header)
    for column, places in found.items():
        if len(places) > 1:
            raise ModelError(f"line {line}: there are two columns named '{column}'")
    positions = {column: places[0] for column, places in found.items()}
    _check_other_columns(header, positions, columns, line, name)
    rows = [row for row in rows if not _is_remark(row[1])]
    _fit_to_header(rows, header, separator)
    rows = [row for row in rows if any(row[1][at].strip() for at in positions.values())]
    return Sheet(
        separator,
        lines=[line for line, _ in rows],
        raw={column: [cells[at] for _, cells in rows] for column, at in positions.items()},
        units={column: _heading(header[at])[1] for column, at in positions.items()},
    )


@contextmanager
def _fields_up_to(size: int) -> Iterator[None]:
    before = csv.field_size_limit(max(size, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if cells == [_END]:
            return
        if cells and cells[-1].endswith("\n" + _END):
            raise ModelError(f"line {line}: a quotation mark is never closed")
        if "".join(cells).strip():
            yield line, cells
        line = reader.line_num + 1


def _find_header(text: str, columns: Columns) -> tuple[str, int]:
    """The separator, and the number of rows above the header."""
    closest: tuple[int, int, list[str]] = (0, 0, [])
    for separator in _SEPARATORS:
        try:
            for number, (line, cells) in enumerate(islice(_rows(text, separator), _HEADER_WITHIN)):
                found = columns.match(cells)
                if all(column in found for column in columns.required):
                    return separator, number
                closest = max(closest, (len(found), line, cells), key=lambda row: row[0])
        except ModelError:  # quotation marks pair up only under the right separator
            continue
    known, line, cells = closest
    wanted = " and ".join(f"'{column}'" for column in columns.required)
    if not known:
        raise ModelError(f"found no header row; it must name the columns {wanted}")
    missing = next(column for column in columns.required if column not in columns.match(cells))
    raise ModelError(f"line {line}: the header {quote(cells)} has no column '{missing}'")


def _heading(cell: str) -> tuple[str, str]:
    """A heading's letters in lower case, and the unit in brackets after them."""
    match = _HEADING.fullmatch(clean(cell))
    name, unit = (match["name"], match["unit"] or "") if match else (cell, "")
    return re.sub(r"[\s_.-]", "", name).casefold(), unit.strip()


def _check_other_columns(
    header: list[str], positions: dict[str, int], columns: Columns, line: int, name: str
) -> None:
    """Ignore a column of notes, but not a misspelt one that would change the answer."""
    absent = [column for column in columns.spellings if column not in positions]
    others = [
        cell for at, cell in enumerate(header) if at not in positions.values() and clean(cell)
    ]
    for cell in others:
        for meant in difflib.get_close_matches(_heading(cell)[0][:100], absent, 1, cutoff=0.75):
            raise ModelError(f"line {line}: unknown column {quote(cell)}; did you mean '{meant}'?")
    if others:
        warn(f"{name}: ignored the column{'s' * (len(others) > 1)} {', '.join(map(quote, others))}")


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("# ", "```")) and not "".join(cells[1:]).strip()


def _fit_to_header(rows: list[Row], header: list[str], separator: str) -> None:
    width = max(at for at, cell in enumerate(header) if cell.strip()) + 1
    for line, cells in rows:
        if len(cells) < width:
            cells.extend([""] * (width - len(cells)))
        elif len(cells) > width and "".join(cells[width:]).strip():
            raise ModelError(
                f"line {line}: the row has more cells than the header has columns;"
                f" a cell that holds {separator!r} needs quotation marks"
            )
