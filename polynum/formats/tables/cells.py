"""What the text in a sheet is: a heading, a number, a total, a note, or a title with its unit."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from polynum.common.units import bits_per_second, spelled_out, units_in
from polynum.errors import ModelError
from polynum.formats.text.messages import quote, warn
from polynum.formats.text.quantities import multiple, name_and_unit

Row = tuple[int, list[str]]  # the line on which it starts, and its cells up to the last filled one

UNCOMPUTED = "\ufdd0"  # stands for a spreadsheet formula whose result was never saved
TOTALS = ("total", "totals", "total:", "sum", "grand total")  # how a row of sums is labelled

_INVISIBLE = re.compile("[\0\u200b\u2060\ufeff]")
_NUMBER = re.compile(
    r"\s*+[-+]?\.?\d[\d.,'’\s]*+(?:e[-+]?\d++ ?)?"
    r"(?:[kmgt]i?)?(?:b(?:it|yte)?s?(?:/s|/sec|ps)?)?e?\s*+",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|sum)\b.{0,60}|.{1,60} (?:sub)?total:?|σ|∑|all|average|max"
)
_NOTE = re.compile(r"[*†‡¹²³#]|//|\(?\d\) |\[\d\] |[^:]{1,40}:(?: |$)")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", ""), False)
_SUBJECTS = {
    "traffic": r"traffic|demands?|tm|loads?|flows?|volumes?",
    "links": r"links?|edges?|topology|circuits?|capacit(?:y|ies)|trunks?|adjacenc(?:y|ies)",
    "lengths": r"distances?|km|miles|latenc(?:y|ies)|delays?|rtt|ms|costs?|metrics?|weights?|hops",
}
_WORD = "(?<![a-z])({})(?![a-z])"


def clean(cell: str) -> str:
    """Without stray or invisible spaces, and with accents stored in one way."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def cleaned(cells: list[str]) -> list[str]:
    """As `clean` for each. One look at them all shows that most have nothing to lose."""
    text = "".join(cells)
    if text.isascii() and text.isprintable() and " " not in text:
        return cells
    distinct = {cell: clean(cell) for cell in set(cells)}
    return [distinct[cell] for cell in cells]


@lru_cache(maxsize=1024)
def heading(cell: str) -> tuple[str, str]:
    """A heading's letters in lower case, and its unit."""
    name, unit = name_and_unit(clean(cell[:1000]).rstrip(":*† "))
    return re.sub(r"[\s_.#-]", "", name).casefold(), unit


def cell_at(cells: Sequence[str], column: int) -> str:
    return clean(cells[column]) if 0 <= column < len(cells) else ""


def filled(cells: Sequence[str]) -> list[str]:
    return [clean(cell) for cell in cells if cell.strip()]


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def runs(cells: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Where each stretch of filled cells starts and stops."""
    marks = "".join("x" if cell.strip() else " " for cell in cells)
    return (run.span() for run in re.finditer("x+", marks))


def is_number(cell: str) -> bool:
    """As far as the layout goes: it may have either decimal mark, and a unit."""
    return cell == UNCOMPUTED or _NUMBER.fullmatch(cell) is not None


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell.casefold()) is not None


def starts_note(cell: str) -> bool:
    """As "* leased", "Source: NetFlow" and "Author:" do. "#REF!" is a spreadsheet's error."""
    return _NOTE.match(cell) is not None and not is_error(cell)


def is_error(cell: str) -> bool:
    return re.fullmatch(r"#(?:N/A|[A-Z/0]{3,7}[!?])", cell) is not None


def is_remark(cells: list[str], separator: str) -> bool:
    """A comment line of a text file, or a rule across the table."""
    if cells[-1].strip(" :")[:3] in ("---", "===") and not "".join(cells).strip("-=:+| "):
        return True
    if separator == " ":
        return cells[0] == "#" or cells[0].startswith("```")
    return len(cells) == 1 and cells[0].startswith(("# ", "```"))


def read_flag(cell: str, column: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ModelError(f"{column} must be true or false, not {quote(cell)}")
    return _FLAGS[cell.lower()]


def uncomputed(line: int, column: int) -> ModelError:
    from openpyxl.utils import get_column_letter

    return ModelError(
        f"cell {get_column_letter(column + 1)}{line} is a spreadsheet formula with no saved value;"
        " open the workbook, recalculate and save it, or write the value"
    )


def text_of(rows: Iterable[Row], separator: str) -> str:
    between = " " if separator == " " else " | "
    return " | ".join(between.join(filled(cells)) for _, cells in rows)[:100_000]


def subjects_of(text: str) -> set[str]:
    words = text.casefold()
    return {name for name, word in _SUBJECTS.items() if re.search(_WORD.format(word), words)}


def states_unit(text: str) -> bool:
    return bool(_units(text)[0])


def stated_unit(texts: Iterable[str], name: str) -> str:
    """The unit in the first of these texts that states one. "A 100 Gbit/s backbone" does not."""
    amounts = []
    for text in texts:
        units, others = _units(text)
        if len({bits_per_second(unit) for unit in units}) > 1:
            raise ModelError(
                f"the text around the table names several units, {' and '.join(sorted(units))};"
                " put the right one in the heading, or in the corner of a matrix"
            )
        if units:
            return min(units)
        amounts += others
    if amounts:
        warn(f"{name}: {quote(amounts[0])} was not taken for the unit of the table's numbers")
    return ""


def _units(text: str) -> tuple[set[str], list[str]]:
    """The units that stand alone, and the amounts."""
    units, amounts = set(), []
    for found in units_in(text):
        if amount := multiple(text, found):
            amounts.append(amount)
        else:
            units.add(spelled_out(found[0]))
    return units, amounts
