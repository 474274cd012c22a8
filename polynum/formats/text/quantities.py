"""Capacities and rates as files give them: bare numbers, or text with a unit."""

import math
import re

from polynum.common.units import DEFAULT_UNIT, as_rate, bits_per_second
from polynum.errors import ModelError
from polynum.formats.text.messages import quote, warn

_BARE = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf|infinity|nan)")
_LONGEST = 1000
_UNLIMITED = ("unlimited", "∞")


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
    """Converts one model's quantities to its unit, and remembers whether any had a unit."""

    def __init__(self, unit: str | None) -> None:
        if unit is not None:
            bits_per_second(unit)
        self._stated = unit
        self._any_with_unit = self._any_bare = False

    def read(self, value: object, what: str) -> float:
        value = bare_number(value)
        rate = as_rate(value, self._stated, what)
        if isinstance(value, str):
            self._any_with_unit = True
        elif 0 < abs(rate) < math.inf:
            self._any_bare = True
        return rate

    @property
    def unit(self) -> str | None:
        return self._stated or (DEFAULT_UNIT if self._any_with_unit else None)

    def warn_if_mixed(self) -> None:
        if self._stated is None and self._any_with_unit and self._any_bare:
            warn(f"no unit is stated, so numbers without one are taken as {DEFAULT_UNIT}")
