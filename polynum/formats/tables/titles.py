"""What the text around a table says of it: its unit, and what it is about."""

import re
from collections.abc import Iterable

from polynum.common.units import bits_per_second, spelled_out, units_in
from polynum.errors import ModelError
from polynum.formats.tables.cells import Row, filled
from polynum.formats.text.messages import quote, warn
from polynum.formats.text.quantities import multiple

_SUBJECTS = {
    "traffic": r"traffic|demands?|tm|loads?|flows?|volumes?",
    "links": r"links?|edges?|topology|circuits?|capacit(?:y|ies)|trunks?|adjacenc(?:y|ies)",
    "lengths": r"distances?|km|miles|latenc(?:y|ies)|delays?|rtt|ms|costs?|metrics?|weights?|hops",
}
_WORD = "(?<![a-z])({})(?![a-z])"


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
