"""A sweep's CSV file or workbook: rows are added as they finish, and read back to resume."""

import csv
import io
import math
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from polynum.bench.rows import Outcome, Row
from polynum.common.files import write_atomically
from polynum.errors import ModelError, PolynumError
from polynum.formats.tables.workbook import format_workbook, is_workbook, read_workbook

_COLUMNS = [field.name for field in fields(Row)]
_SHEET = "Runs"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Journal:
    """The rows by instance and method. With no path they are only held in memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path)
        self._is_workbook = self.path is not None and is_workbook(self.path)
        self._next_save = 0.0
        read = _read_workbook if self._is_workbook else _read
        earlier = read(self.path) if self.path is not None and self.path.is_file() else []
        self.rows = {(row.instance, row.method): row for row in earlier}

    def add(self, row: Row) -> None:
        self.rows[row.instance, row.method] = row
        if self._is_workbook:
            if time.monotonic() >= self._next_save:
                self.save()
        elif self._appendable:
            with open(str(self.path), "a", encoding="utf-8", newline="") as stream:
                stream.write(_lines([map(_cell, astuple(row))]))

    def update(self, rows: Iterable[Row]) -> None:
        """Replace these rows and put them last, in this order; `save` writes them."""
        for row in rows:
            self.rows.pop((row.instance, row.method), None)
            self.rows[row.instance, row.method] = row

    def save(self, *, final: bool = False) -> None:
        """Write all rows afresh. A pipe gets them only once, at the end."""
        if self.path is None or not (final or self._appendable):
            return
        if self._is_workbook:
            began = time.monotonic()
            entries = [list(map(_entry, astuple(row))) for row in self.rows.values()]
            write_atomically(self.path, format_workbook({_SHEET: [_COLUMNS, *entries]}))
            # A workbook can't be added to, so rewriting it gets a tenth of the time at most.
            self._next_save = began + 10 * (time.monotonic() - began)
        else:
            cells = [map(_cell, astuple(row)) for row in self.rows.values()]
            write_atomically(self.path, _lines([_COLUMNS, *cells]))

    @property
    def _appendable(self) -> bool:
        return self.path is not None and (self.path.is_file() or not self.path.exists())


def _lines(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _entry(entry: object) -> object:
    return None if isinstance(entry, float) and math.isnan(entry) else entry


def _cell(entry: object) -> str:
    if isinstance(entry, str):
        return f"'{entry}" if entry.startswith(_FORMULA_STARTS) else entry
    return "" if entry is None or (isinstance(entry, float) and math.isnan(entry)) else str(entry)


_PARSERS: dict[Any, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    float: lambda cell: float(cell or "nan"),
    int | None: lambda cell: int(cell) if cell else None,
    bool: lambda cell: cell.lower() == "true",
    Outcome: Outcome,
}


def _read(path: Path) -> list[Row]:
    text = path.read_bytes().decode("utf-8-sig", errors="replace")
    # A sweep that was killed may have left half of its last line.
    lines = csv.reader(io.StringIO(text[: text.rfind("\n") + 1] or text, newline=""))
    try:
        if next(lines, _COLUMNS) != _COLUMNS:
            raise _foreign(path)
        return [_row(cells) for cells in lines if cells]
    except (csv.Error, ValueError) as error:
        raise _damaged(path, lines.line_num, error) from None


def _read_workbook(path: Path) -> list[Row]:
    try:
        sheets = read_workbook(path.read_bytes())
    except ModelError:
        raise _foreign(path) from None
    # Saving would drop any other sheet.
    if [sheet.title for sheet in sheets] != [_SHEET] or sheets[0].rows[0][1] != _COLUMNS:
        raise _foreign(path)
    rows = []
    for line, cells in sheets[0].rows[1:]:
        guarded = [f"'{cell}" if cell.startswith("'") else cell for cell in cells]
        try:
            rows.append(_row(guarded + [""] * (len(_COLUMNS) - len(cells))))
        except ValueError as error:
            raise _damaged(path, line, error) from None
    return rows


def _foreign(path: Path) -> PolynumError:
    return PolynumError(f"{path} exists and is not the output of a sweep; name another file")


def _damaged(path: Path, line: int, error: Exception) -> PolynumError:
    return PolynumError(
        f"{path}, line {line}: can't resume from this row ({error}); "
        "delete the line to run it again"
    )


def _row(cells: list[str]) -> Row:
    if len(cells) != len(_COLUMNS):
        raise ValueError(f"it has {len(cells)} cells, not {len(_COLUMNS)}")
    columns = zip(fields(Row), cells, strict=True)
    return Row(*(_PARSERS[field.type](cell) for field, cell in columns))
