"""A look at a workbook's XML before openpyxl builds anything from it.

It refuses entities and oversized workbooks, and notes what openpyxl's quick mode leaves out.
"""

import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from polynum.errors import ModelError
from polynum.formats.text import limits
from polynum.formats.text.messages import at
from polynum.formats.text.xml_tree import guarded_parser

_CELLS = (b"<c ", b"<c>", b"<c/", b"<si>", b"<si/")  # and the texts that cells share
_HELD_WHOLE = ("worksheet", "workbook", "styleSheet", "Types", "Relationships")  # by openpyxl
_TRUE = ("1", "true")

Range = tuple[int, int, int, int]  # the first column and line, and the last, counted from 1


@dataclass
class Part:
    """What one XML file of the workbook says."""

    stale: bool = False  # it asks for its formulas to be computed when it is opened
    formulas: set[tuple[int, int]] = field(default_factory=set)  # their lines and columns
    merged: list[Range] = field(default_factory=list)
    hidden_lines: set[int] = field(default_factory=set)
    cells: int = 0  # up to the last of each row, empty ones included


def scan(archive: zipfile.ZipFile) -> dict[str, Part]:
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_FILE_BYTES:
        most = limits.MAX_FILE_BYTES >> 20
        raise ModelError(f"unpacked, it is above the limit of {most:,} MiB")
    for member in archive.infolist():  # counting is far quicker than parsing
        with archive.open(member) as stream:
            count = 0
            while chunk := stream.read(1 << 22):
                check_cells(count := count + sum(map(chunk.count, _CELLS)))
    parts: dict[str, Part] = {}
    for member in archive.infolist():
        with archive.open(member) as stream, at(member.filename):
            parts[member.filename] = _PartScanner().read(stream)
    check_cells(sum(part.cells for part in parts.values()))
    return parts


def check_cells(count: int) -> None:
    _check(count, limits.MAX_SHEET_CELLS, "cells")


def _check(count: int, most: int, what: str) -> None:
    if count > most:
        raise ModelError(f"it has more than the limit of {most:,} {what}")


class _NothingToNoteError(Exception):
    """Entities are declared before the first element, so the rest of such a part needs no look."""


class _PartScanner:
    def __init__(self) -> None:
        from openpyxl.utils import column_index_from_string, range_boundaries

        self._column_of, self._range_of = column_index_from_string, range_boundaries
        self._part = Part()
        self._depth = self._line = self._column = self._others = 0

    def read(self, stream: IO[bytes]) -> Part:
        parser = guarded_parser()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        # A picture is no XML; if a part that matters is broken, openpyxl says so.
        with suppress(expat.ExpatError, _NothingToNoteError):
            while chunk := stream.read(1 << 22):
                parser.Parse(chunk)
        return self._part

    def _end(self, tag: str) -> None:
        self._depth -= 1

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self._depth = tag.rpartition(":")[2], self._depth + 1
        if self._depth > limits.MAX_NESTING:
            raise ModelError(f"nested deeper than the limit of {limits.MAX_NESTING}")
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._move_to(self._column_of(letters) if letters else self._column + 1)
        elif tag == "f":
            self._part.formulas.add((self._line, self._column))
        elif tag == "row":
            self._line, self._column = int(float(attributes.get("r", self._line + 1))), 0
            _check(self._line, limits.MAX_SHEET_ROWS, "rows")
            if attributes.get("hidden") in _TRUE:
                self._part.hidden_lines.add(self._line)
        elif self._depth < 5 or not self._column:  # else it is a cell's content
            self._note(tag, attributes)

    def _move_to(self, column: int) -> None:
        _check(column, limits.MAX_COLUMNS, "columns")
        self._part.cells += max(column - self._column, 1)
        self._column = column
        check_cells(self._part.cells)

    def _note(self, tag: str, attributes: dict[str, str]) -> None:
        if self._depth == 1 and tag not in _HELD_WHOLE:
            raise _NothingToNoteError
        self._others += 1
        _check(self._others, limits.MAX_OTHER_ELEMENTS, "elements besides cells")
        if tag == "calcPr":
            self._part.stale = attributes.get("fullCalcOnLoad") in _TRUE
        elif tag == "mergeCell" and all(corners := self._range_of(attributes["ref"])):
            self._part.merged.append(corners)
