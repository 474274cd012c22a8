"""Rows of cells, from a CSV file or from the sheets of a workbook."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from polynum.common.threads import turn
from polynum.errors import ModelError
from polynum.formats.tables.cells import Row, trimmed
from polynum.formats.tables.workbook import Worksheet, read_workbook
from polynum.formats.text.limits import MAX_COLUMNS
from polynum.formats.text.messages import quote
from polynum.formats.text.source import Source

HEADER_WITHIN = 100  # rows; further down, a header must follow an empty row or a title
WIDE, WIDE_TRIES = 500, 4  # few rows of so many cells are tried as headers, as each try is slow

_SEPARATORS = ",;\t|"
_END = "\uffff"  # an extra last row, which an unclosed quotation mark would swallow


@dataclass(frozen=True, eq=False)
class Grid:
    """A sheet, or text that has yet to be split at some separator. It may hold several tables."""

    place: str  # for errors
    name: str  # for warnings
    text: str = ""
    sheet: Worksheet | None = None
    _split_at: dict[str, list[Row]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.sheet.title if self.sheet else ""

    @property
    def hidden(self) -> bool:
        return self.sheet is not None and self.sheet.hidden

    def is_titled(self, *titles: str) -> bool:
        return self.title.strip().casefold() in titles

    def beginnings(self, *, spaces: bool = False) -> Iterator[tuple[str, list[Row]]]:
        """The first rows under each separator that may apply. That of a sheet is empty."""
        if self.sheet is not None:
            yield "", _beginning(self.sheet.rows[:HEADER_WITHIN])
            return
        for separator in _SEPARATORS + " " * spaces:
            rows: list[Row] = []
            with suppress(ModelError):  # quotation marks pair up only under the right separator
                self._split(separator, rows, HEADER_WITHIN)
            yield separator, _beginning(rows)

    @property
    def usual_separator(self) -> str:
        """The one that most of the first lines have."""
        lines = self.text[:100_000].splitlines()
        usual = max(_SEPARATORS[::-1], key=lambda mark: sum(mark in line for line in lines))
        return "" if self.sheet else usual

    def rows(self, separator: str) -> list[Row]:
        if self.sheet is not None:
            return self.sheet.rows
        if separator not in self._split_at:
            self._split_at[separator] = self._split(separator, [], None)
        return self._split_at[separator]

    def _split(self, separator: str, rows: list[Row], most: int | None) -> list[Row]:
        with turn("csv"):
            before = csv.field_size_limit(max(len(self.text) + 10, csv.field_size_limit()))
            try:
                for row in islice(_rows(self.text, separator), most):
                    rows.append(row)
            finally:
                csv.field_size_limit(before)
        return rows


def grids_of(source: Source) -> list[Grid]:
    """One for CSV, or one for each sheet of a workbook."""
    path = source.path
    if source.syntax != "xlsx":
        return [Grid(str(path), path.name, text=source.text)]
    sheets = ((f": sheet {quote(sheet.title)}", sheet) for sheet in read_workbook(source.workbook))
    return [Grid(f"{path}{name}", path.name + name, sheet=sheet) for name, sheet in sheets]


def _beginning(rows: list[Row]) -> list[Row]:
    wide = [at for at, (_, cells) in enumerate(rows) if len(cells) > WIDE]
    return rows[: wide[WIDE_TRIES]] if wide[WIDE_TRIES:] else rows


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = text.replace("\t", " ")
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if cells and not cells[-1][-1:].isdigit():  # most rows end in a number
            if cells == [_END]:
                return
            if cells[-1].endswith("\n" + _END):
                raise ModelError(f"line {line}: a quotation mark is never closed")
            trimmed(cells)
        if len(cells) > MAX_COLUMNS:
            raise ModelError(f"line {line} has more than the limit of {MAX_COLUMNS:,} columns")
        if cells:
            yield line, cells
        line = reader.line_num + 1
