"""Excel workbooks as rows of cells, through openpyxl. Nothing in them is computed."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from polynum.common.threads import no_warnings
from polynum.common.units import units_in
from polynum.errors import ModelError
from polynum.formats.tables.cells import UNCOMPUTED, Row, is_number, trimmed
from polynum.formats.tables.workbook_scan import Part, Range, check_cells, scan
from polynum.formats.text.limits import MAX_FILE_BYTES, MAX_SHEET_ROWS
from polynum.formats.text.messages import quote

_MAX_CHARACTERS = 32_767  # Excel's, of a cell
_NOT_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_ESCAPED = re.compile("_x([0-9A-Fa-f]{4})_")


class Worksheet(NamedTuple):
    title: str
    rows: list[Row]  # those that hold something
    hidden: bool
    hidden_lines: set[int]


def is_workbook(path: Path) -> bool:
    """Whether a table of this name is to be written as one. Other spreadsheets are refused."""
    if (suffix := path.suffix.lower()) in (".xls", ".xlsm", ".xlsb", ".ods", ".numbers"):
        raise ModelError(f"polynum writes no {suffix} files; end the name in .xlsx or .csv")
    return suffix == ".xlsx"


def read_workbook(data: bytes) -> list[Worksheet]:
    """The sheets that hold something."""
    from openpyxl.reader.excel import ExcelReader

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = scan(archive)
        stale, sheets = any(part.stale for part in parts.values()), []
        with no_warnings():  # about styles and extensions
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            files = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            for sheet in reader.wb.worksheets:
                part, hidden = parts[files[sheet.title]], sheet.sheet_state != "visible"
                if rows := _rows(sheet, part, stale):
                    sheets.append(Worksheet(sheet.title, rows, hidden, part.hidden_lines))
    except (ModelError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ModelError(f"not a readable .xlsx workbook: {quote(str(error))}") from None
    if not sheets:
        raise ModelError("the workbook is empty")
    return sheets


def _rows(sheet: Any, part: Part, stale: bool) -> list[Row]:
    """A program that writes a formula saves no result, or 0 in a workbook marked as `stale`."""
    rows: dict[int, list[str]] = {}
    characters = 0
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        texts = ["" if cell.value is None else _shown(cell) for cell in cells]
        for at, cell in enumerate(cells) if part.formulas else ():
            if (line, at + 1) in part.formulas:
                unsaved = cell.value is None and cell.data_type == "n"
                if unsaved or (stale and cell.value in (None, 0, "0")):
                    texts[at] = UNCOMPUTED
        if (characters := characters + sum(map(len, texts))) > MAX_FILE_BYTES:  # texts are shared
            raise ModelError(f"its text is above the limit of {MAX_FILE_BYTES >> 20:,} MiB")
        if trimmed(texts):
            rows[line] = texts
    _spread(rows, part.merged)
    return list(rows.items())


def _spread(rows: dict[int, list[str]], merged: list[Range]) -> None:
    """A merged cell counts in each of its rows, and a merged number in each column too."""
    spread = 0
    for left, top, right, bottom in merged:
        for text in rows.get(top, [])[left - 1 : left]:
            texts = [text] * (max(right - left, 0) + 1 if is_number(text) else 1)
            check_cells(spread := spread + max(bottom - top + 1, 0) * right)
            for cells in filter(None, map(rows.get, range(top, bottom + 1))) if text else ():
                cells.extend([""] * (left - 1 - len(cells)))
                cells[left - 1 : left - 1 + len(texts)] = texts


def _shown(cell: Any) -> str:
    """The cell's text, with the unit that its format shows after a number."""
    is_styled = cell.data_type == "n" and cell.has_style
    return _text(cell.value) + (_unit_of_format(cell.number_format) if is_styled else "")


@lru_cache(maxsize=64)
def _unit_of_format(code: str) -> str:
    """As in 0.0 "Gbit/s". After `0,,` the cell shows another number than it holds."""
    found = re.fullmatch(r'[#,]*[0#](?:\.[0#]+)?[\\ ]*"([^"]*)"', code)
    return "".join(f" {unit[0]}" for unit in units_in(found[1])) if found else ""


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
    typed = [[_typed(value) for value in row] for row in islice(rows, MAX_SHEET_ROWS + 1)]
    if len(typed) > MAX_SHEET_ROWS:
        raise ModelError(f"a sheet holds only {MAX_SHEET_ROWS:,} rows; use another format")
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
