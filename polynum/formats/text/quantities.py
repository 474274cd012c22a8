"""Capacities and rates as files give them: bare numbers, or text with a unit."""

import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from polynum.common.arrays import Floats, exact
from polynum.common.units import (
    DEFAULT_UNIT,
    as_rate,
    bits_per_second,
    spelled_out,
    units_in,
    warn_of_bare_numbers,
)
from polynum.errors import ModelError
from polynum.formats.text.messages import each_at, quote

_BARE = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf|infinity|nan)")
_DIGITS = re.compile(r"[-+0-9.eE]*")
_LONGEST = 1000
_UNLIMITED = ("unlimited", "∞")
_IN_BRACKETS = re.compile(r"([^(\[]*)[(\[](?:in )?([^)\]]*)[)\]]")
_JOINED = re.compile(r"(?<=[a-z])(?=[kmgt]i?(?:bps|b/s|bits?(?:/s|ps)?)$)", re.IGNORECASE)
# The end of "upgraded to 100 ", but not of a date, a time or "Q1".
_FACTOR_BEFORE = re.compile(
    r"(?<![\dA-WYZa-wyz:/.-])(?!20[1-9]\d ?$)\d+(?:[.,]\d+)?(?: ?[x×*])? ?$"
    r"|(?:thousand|million)s? (?:of )?$"
)
_FACTOR_AFTER = re.compile(r" ?[x×*] ?\d+")


def multiple(text: str, unit: re.Match[str]) -> str:
    """The unit with its factor, as in "100 Gbit/s" or "Mbit/s x 1000"; empty if it has none."""
    before = _FACTOR_BEFORE.search(text, max(unit.start() - 20, 0), unit.start())
    after = _FACTOR_AFTER.match(text, unit.end())
    return text[(before or unit).start() : (after or unit).end()] if before or after else ""


def name_and_unit(heading: str) -> tuple[str, str]:
    """The two parts of "capacity (Gbit/s)", "capacity_gbps" or "Capacity in Gbps".

    What stands in brackets counts as the unit even if it is none, so that it can be refused.
    """
    text = _JOINED.sub(" ", heading, count=1) if not any(units_in(heading)) else heading
    brackets = _IN_BRACKETS.fullmatch(text)
    if found := next(units_in(text), None):
        unit = found[0].lower() if heading.isupper() and not brackets else found[0]
        unit = multiple(text, found) or unit
        name = re.split(r"[(\[]", text[: found.start()] or text[found.end() :])[0]
        return re.sub(r"[ _]in$", "", name.strip(" _.,/-)]"), flags=re.I), spelled_out(unit)
    return (brackets[1].strip(), spelled_out(brackets[2].strip())) if brackets else (heading, "")


def bare_number(value: object) -> object:
    """Text that is only a number as that number; anything else as it is."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if len(text) > _LONGEST:
        raise ModelError(f"{quote(text)} is too long to be a number")
    if _BARE.fullmatch(text.lower()):
        return float(text)
    return math.inf if text.lower() in _UNLIMITED else text


class Quantities:
    """Converts one model's quantities to its unit, and notes where bare numbers meet others.

    `unit` is one that the user states for bare numbers. `implied` is that of a heading, which
    becomes the model's for want of another.
    """

    def __init__(self, unit: str | None, implied: str | None = None) -> None:
        self._is_stated, self._unit = unit is not None, unit or implied
        if self._unit is not None:
            bits_per_second(self._unit)
        self._any_converted = False
        self._bare: dict[str, None] = {}  # what had no unit

    def read(self, value: object, what: str, unit: str = "") -> float:
        """`unit` is that of a bare number, where a heading or the format states one."""
        value = bare_number(value)
        if unit and not isinstance(value, str):
            number = as_rate(value, None, what)
            value = f"{number!r} {unit}" if math.isfinite(number) else number
        rate = as_rate(value, self._unit, what)
        if isinstance(value, str):
            self._any_converted = True
        elif 0 < abs(rate) < math.inf:
            self._bare[what] = None
        return rate

    def read_all(
        self, values: Sequence[Any] | Floats, noun: str, unit: str, place: Callable[[int], str]
    ) -> Floats:
        """As `read`, for a column. None is no limit."""

        def read(value: object) -> float:
            return math.inf if value is None else self.read(value, noun, unit)

        if (numbers := _plain_numbers(values)) is None:
            return np.array(each_at(read, values, place), float)
        if not unit:
            self._bare |= {noun: None} if numbers.any() else {}
            return numbers
        self._any_converted = True
        return _scaled(numbers, bits_per_second(unit) / bits_per_second(self.unit or DEFAULT_UNIT))

    @property
    def unit(self) -> str | None:
        return self._unit or (DEFAULT_UNIT if self._any_converted else None)

    def warn_if_mixed(self) -> None:
        """Data come from many hands, so one table's heading says nothing of other numbers."""
        if self._bare and self.unit and not self._is_stated:
            warn_of_bare_numbers(" and ".join(self._bare), self.unit)


def _plain_numbers(values: Sequence[Any] | Floats) -> Floats | None:
    """The column, if it holds finite numbers and nothing else."""
    if not isinstance(values, np.ndarray):
        kinds = set(map(type, values))
        if not (
            kinds <= {int, float, np.int64, np.float64}
            or (kinds == {str} and _DIGITS.fullmatch("".join(values)))
        ):
            return None
    try:
        numbers = np.array(values, float)
    except (ValueError, OverflowError):
        return None
    return numbers if (np.abs(numbers) < 1e290).all() else None


def _scaled(numbers: Floats, ratio: Fraction) -> Floats:
    """Rounded once, from the decimals as written: 1.1 Gbit/s is 1100 Mbit/s to the last bit."""
    if ratio == 1:
        return numbers
    power = round(math.log10(ratio))
    if ratio != Fraction(10) ** power:
        return np.array([float(exact(number) * ratio) for number in numbers.tolist()])
    parts = (repr(number).partition("e") for number in numbers.tolist())
    return np.array([float(f"{digits}e{int(shift or 0) + power}") for digits, _, shift in parts])
