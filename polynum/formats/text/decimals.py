"""Numbers as spreadsheets write them, with a decimal comma or digits in groups."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from polynum.errors import ModelError
from polynum.formats.text.messages import each_at, quote

_NUMBER = re.compile(r"(?P<sign>[-+]?)(?P<digits>[\d.,](?:[\d.,'’]| (?=\d))*)(?P<rest>.*)")
_UNGROUPED = re.compile(r"\d*([.,])\d*")
_ONLY_POINTS = re.compile(r"(?:[0-9]*+\.?+[0-9]*+(?:\n|\Z))*+")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is about one, or over a thousand
_OTHER = {".": ",", ",": "."}
_TYPESET = str.maketrans("−–—×·", "---**")
_SHAPE = str.maketrans("23456789", "1" * 8)  # a million numbers have few shapes
_INNER_COMMA = re.compile(r"(?<=\d),(?=\d)")
_COMMA_NUMBER = re.compile(r"(?<![\d.])[\d.]++(,)\d[\d.]*")
_FORMULA_MARK = re.compile(r"(?:min|max) ?\(|[(),]")


@dataclass(frozen=True)
class Decimals:
    """The decimal mark of a table, or None if nothing in the table tells."""

    mark: str | None
    separator: str  # empty in a workbook

    @classmethod
    def infer(cls, cells: Iterable[str], separator: str, others: Iterable[str] = ()) -> "Decimals":
        """From a table's numbers or, if these tell nothing, from those of its companion."""
        marks = _evident_marks(cells) or _evident_marks(others)
        return cls(marks.pop() if len(marks) == 1 else None, separator)

    @property
    def within_text(self) -> "Decimals":
        """For numbers among other text, which a workbook holds just as CSV does."""
        return Decimals(self.mark, self.separator or ",")

    def number(self, cell: str) -> str:
        """The cell with a decimal point and no groups. A unit after the number is kept."""
        if self.mark == "." and cell.isascii() and cell.replace(".", "", 1).isdigit():
            return cell
        match = _NUMBER.fullmatch(_plain(cell))
        if not match or match["digits"].isdigit():
            return _plain(cell)
        digits = match["digits"]
        mark = _evident_mark(cell) or self._mark_of_either(digits, cell)
        if _GROUPED.fullmatch(digits):
            digits = re.sub(rf"[^\d{mark}]", "", digits)
        elif not _UNGROUPED.fullmatch(digits):
            return cell
        return match["sign"] + digits.replace(mark, ".") + match["rest"]

    def numbers(self, cells: list[str], lines: Sequence[int]) -> list[str]:
        if self.mark == "." and _ONLY_POINTS.fullmatch("\n".join(cells)):
            return cells
        return each_at(self.number, cells, lambda row: f"line {lines[row]}")

    def _mark_of_either(self, digits: str, cell: str) -> str:
        match = _EITHER.fullmatch(digits)
        if self.mark or not match or (match[1] == "." and self.separator == ","):
            return self.mark or "."
        raise ModelError(
            f"{quote(cell)} is ambiguous: {match[1]!r} may be a decimal mark or a thousands"
            f" separator; write {digits.replace(match[1], '')} or {digits}0"
        )

    def formula(self, cell: str) -> str:
        """The formula with decimal points, and commas only between arguments."""
        cell = _plain(cell)
        if ";" in cell:  # min(0,5*x; 2), as spreadsheets with a decimal comma write it
            return _INNER_COMMA.sub(".", cell).replace(";", ",")
        if not _INNER_COMMA.search(cell):
            return cell
        levels = _commas_by_bracket(cell)
        decimal = {position for level in levels for position in self._decimal_commas(cell, *level)}

        def with_point(number: re.Match[str]) -> str:
            return self.number(number[0]) if number.start(1) in decimal else number[0]

        return _COMMA_NUMBER.sub(with_point, cell)

    def _decimal_commas(self, cell: str, takes_arguments: bool, commas: list[int]) -> list[int]:
        inner = [position for position in commas if _INNER_COMMA.match(cell, position)]
        if not takes_arguments:
            return inner
        has_points = self.mark == "." or (self.mark is None and self.separator in (",", ""))
        if len(commas) == 1 or not inner or has_points:
            return []
        if len(commas) - len(inner) == 1 and self.mark == ",":
            return inner
        raise ModelError(
            f"a comma in {quote(cell)} may be a decimal mark or separate two arguments;"
            " write decimal points, or ';' between the arguments"
        )


def _plain(cell: str) -> str:
    """Undo typesetting: long dashes and full-width digits. Superscripts keep their meaning."""
    if cell.isascii():
        return cell
    narrow = (unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in cell)
    return "".join(narrow).translate(_TYPESET)


def _evident_marks(cells: Iterable[str]) -> set[str | None]:
    shapes = set("\n".join(cells).translate(_SHAPE).split("\n"))
    return {_evident_mark(shape) for shape in shapes if "." in shape or "," in shape} - {None}


def _evident_mark(cell: str) -> str | None:
    """The decimal mark that this number can only have been written with."""
    match = _NUMBER.fullmatch(_plain(cell))
    if not match:
        return None
    digits, has_exponent = match["digits"], re.match(r"[eE][-+]?\d", match["rest"])
    if _EITHER.fullmatch(digits) and not has_exponent:
        return None
    if ungrouped := _UNGROUPED.fullmatch(digits):
        return ungrouped[1]
    grouped = _GROUPED.fullmatch(digits)
    return grouped[2] or _OTHER.get(grouped[1]) if grouped else None


def _commas_by_bracket(formula: str) -> list[tuple[bool, list[int]]]:
    """For each level of brackets: whether it is a call of min or max, and its commas."""
    levels: list[tuple[bool, list[int]]] = [(False, [])]
    open_levels = levels.copy()
    for match in _FORMULA_MARK.finditer(formula):
        if match[0] == ",":
            open_levels[-1][1].append(match.start())
        elif match[0] != ")":
            levels.append((match[0] != "(", []))
            open_levels.append(levels[-1])
        elif len(open_levels) > 1:
            open_levels.pop()
    return levels
