"""Excel workbooks as rows of cells, through openpyxl. Nothing in them is computed."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from polynum.common.threads import no_warnings
from polynum.errors import ModelError
from polynum.formats.text.limits import MAX_FILE_BYTES, MAX_SHEET_CELLS
from polynum.formats.text.messages import quote

Row = tuple[int, list[str]]  # the line on which it starts, and its cells

_MAX_ROWS, _MAX_CHARACTERS = 1_048_576, 32_767  # Excel's, of a sheet and of a cell
_NOT_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_ESCAPED = re.compile("_x([0-9A-Fa-f]{4})_")


def is_workbook(path: Path) -> bool:
    """Whether a table of this name is to be written as one. Other spreadsheets are refused."""
    if (suffix := path.suffix.lower()) in (".xls", ".xlsm", ".xlsb", ".ods", ".numbers"):
        raise ModelError(f"polynum writes no {suffix} files; end the name in .xlsx or .csv")
    return suffix == ".xlsx"


def read_workbook(data: bytes) -> dict[str, list[Row]]:
    """The rows that hold something, of each sheet that has any."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise ModelError(f"unpacked, it is above the limit of {MAX_FILE_BYTES >> 20:,} MiB")
        with no_warnings():  # about styles and extensions
            sheets = _read(data)
    except (ModelError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ModelError(f"not a readable .xlsx workbook: {quote(str(error))}") from None
    if not any(sheets.values()):
        raise ModelError("the workbook is empty")
    return {title: rows for title, rows in sheets.items() if rows}


def _read(data: bytes) -> dict[str, list[Row]]:
    sheets: dict[str, dict[int, list[str]]] = {}
    formulas = set()
    for title, line, cells in _cells(data, computed=False):
        sheets.setdefault(title, {})[line] = [_text(cell.value) for cell in cells]
        formulas |= {(title, line, at) for at, cell in enumerate(cells) if cell.data_type == "f"}
    for title, line, cells in _cells(data, computed=True) if formulas else ():
        for at, cell in enumerate(cells):
            if (title, line, at) not in formulas:
                continue
            if cell.value is None and cell.data_type == "n":
                raise ModelError(
                    f"sheet {quote(title)}: cell {cell.coordinate} is a spreadsheet formula with"
                    " no saved value; open the workbook and save it, or write the value"
                )
            sheets[title][line][at] = _text(cell.value)
    return {
        title: [(line, cells) for line, cells in rows.items() if "".join(cells).strip()]
        for title, rows in sheets.items()
    }


def _cells(data: bytes, *, computed: bool) -> Iterator[tuple[str, int, Sequence[Any]]]:
    import openpyxl

    total = 0
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        for line, cells in enumerate(sheet.iter_rows(), start=1):
            if (total := total + len(cells) + 1) > MAX_SHEET_CELLS:
                raise ModelError(f"it has more than the limit of {MAX_SHEET_CELLS:,} cells")
            if cells:
                yield sheet.title, line, cells


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, float) and _LIKE_THOUSANDS.fullmatch(repr(value)):
        return f"{value!r}0"  # only text can mean 1234 by 1.234
    if isinstance(value, str):
        return _ESCAPED.sub(lambda escape: chr(int(escape[1], 16)), value)
    return "" if value is None else str(value)


def format_workbook(sheets: Mapping[str, Iterable[Sequence[object]]]) -> bytes:
    """Each sheet's first row is its header. Text stays text, and numbers keep every digit."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    tables = {title: _typed_rows(rows) for title, rows in sheets.items()}
    book = openpyxl.Workbook(write_only=True)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for at, column in enumerate(zip(*rows[:200], strict=False), start=1):
            width = max(len(str(value)) for _, value in column)
            sheet.column_dimensions[get_column_letter(at)].width = min(width + 2, 60)
        for row in rows:
            cells = [WriteOnlyCell(sheet, value) for _, value in row]
            for cell, (kind, _) in zip(cells, row, strict=True):
                cell.data_type = kind
            sheet.append(cells)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _typed_rows(rows: Iterable[Sequence[object]]) -> list[list[tuple[str, object]]]:
    typed: list[list[tuple[str, object]]] = []
    for row in rows:
        if len(typed) == _MAX_ROWS:
            raise ModelError(
                f"a sheet holds {_MAX_ROWS:,} rows, which is too few; use another format"
            )
        typed.append([_typed(value) for value in row])
    return typed


def _typed(value: object) -> tuple[str, object]:
    """A cell's type and content. openpyxl alone would take "=A1" for a formula, and round."""
    if value is None or isinstance(value, bool):
        return "n" if value is None else "b", value
    if isinstance(value, int | float) and math.isfinite(value):
        return "n", repr(float(value)).removesuffix(".0")
    text = _NOT_XML.sub(lambda char: f"_x{ord(char[0]):04X}_", str(value))
    if len(text) > _MAX_CHARACTERS:
        raise ModelError(f"{quote(value)} is too long for a cell; use another format")
    return "s", text
