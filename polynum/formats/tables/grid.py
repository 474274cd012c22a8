"""Rows of cells, from a CSV file or from a sheet of a workbook."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from polynum.common.threads import turn
from polynum.errors import ModelError
from polynum.formats.tables.workbook import Row, read_workbook
from polynum.formats.text.messages import quote, warn
from polynum.formats.text.source import Source

HEADER_WITHIN = 100  # rows

_END = "\uffff"  # an extra last row, which an unclosed quotation mark would swallow


@dataclass(frozen=True)
class Grid:
    """One table. A sheet has its `cells`; text has to be split at some separator."""

    place: str  # for errors
    name: str  # for warnings
    text: str = ""
    cells: list[Row] | None = None

    def beginnings(self, *, spaces: bool = False) -> Iterator[tuple[str, list[Row]]]:
        """The first rows under each separator that may apply. That of a sheet is empty."""
        if self.cells is not None:
            yield "", self.cells[:HEADER_WITHIN]
            return
        for separator in ",;\t|" + " " * spaces:
            rows: list[Row] = []
            with suppress(ModelError):  # quotation marks pair up only under the right separator
                self._split(separator, rows, HEADER_WITHIN)
            yield separator, rows

    def rows(self, separator: str) -> list[Row]:
        return self._split(separator, [], None) if self.cells is None else self.cells

    def _split(self, separator: str, rows: list[Row], most: int | None) -> list[Row]:
        with turn("csv"):
            before = csv.field_size_limit(max(len(self.text) + 10, csv.field_size_limit()))
            try:
                for row in islice(_rows(self.text, separator), most):
                    rows.append(row)
            finally:
                csv.field_size_limit(before)
        return rows


class Book:
    """A file's tables: one for CSV, or a workbook's sheets."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._sheets = read_workbook(source.workbook) if source.syntax == "xlsx" else {}
        self._titles = {title.strip().casefold(): title for title in self._sheets}

    def has(self, *titles: str) -> bool:
        return any(title in self._titles for title in titles)

    def grid(self, *titles: str) -> Grid:
        """The sheet with one of these titles, or else the first."""
        path = self.source.path
        if not self._sheets:
            return Grid(str(path), path.name, text=self.source.text)
        title = next((self._titles[title] for title in titles if title in self._titles), None)
        if title is None:
            title = next(iter(self._sheets))
            if len(self._sheets) > 1:
                warn(f"{path.name} has no sheet {titles[0].title()!r}, so {quote(title)} was read")
        sheet = f": sheet {quote(title)}"
        return Grid(f"{path}{sheet}", path.name + sheet, cells=self._sheets[title])


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = text.replace("\t", " ")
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
