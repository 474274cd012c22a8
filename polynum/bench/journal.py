"""A sweep's CSV file: rows are added as they finish, and read back to resume."""

import csv
import io
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from polynum.bench.rows import Outcome, Row
from polynum.common.files import write_atomically
from polynum.errors import PolynumError

_COLUMNS = [field.name for field in fields(Row)]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Journal:
    """The rows by instance and method. With no path they are only held in memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path)
        earlier = _read(self.path) if self.path is not None and self.path.is_file() else []
        self.rows = {(row.instance, row.method): row for row in earlier}

    def add(self, row: Row) -> None:
        self.rows[row.instance, row.method] = row
        if self._appendable:
            with open(str(self.path), "a", encoding="utf-8", newline="") as stream:
                stream.write(_lines([map(_cell, astuple(row))]))

    def update(self, rows: Iterable[Row]) -> None:
        """Replace these rows and put them last, in this order; `save` writes them."""
        for row in rows:
            self.rows.pop((row.instance, row.method), None)
            self.rows[row.instance, row.method] = row

    def save(self, *, final: bool = False) -> None:
        """Write all rows afresh. A pipe gets them only once, at the end."""
        if self.path is not None and (final or self._appendable):
            cells = [map(_cell, astuple(row)) for row in self.rows.values()]
            write_atomically(self.path, _lines([_COLUMNS, *cells]))

    @property
    def _appendable(self) -> bool:
        return self.path is not None and (self.path.is_file() or not self.path.exists())


def _lines(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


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
            raise PolynumError(f"{path} exists and is not the output of a sweep; name another file")
        return [_row(cells) for cells in lines if cells]
    except (csv.Error, ValueError) as error:
        raise PolynumError(
            f"{path}, line {lines.line_num}: can't resume from this row ({error}); "
            "delete the line to run it again"
        ) from None


def _row(cells: list[str]) -> Row:
    if len(cells) != len(_COLUMNS):
        raise ValueError(f"it has {len(cells)} cells, not {len(_COLUMNS)}")
    columns = zip(fields(Row), cells, strict=True)
    return Row(*(_PARSERS[field.type](cell) for field, cell in columns))
