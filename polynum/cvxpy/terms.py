"""Functions of one variable entry, and their text as polynum's formulas."""

from fractions import Fraction
from typing import NamedTuple

from polynum.common.arrays import EPS, exact


class Sum(NamedTuple):
    """constant + slope * entry + weighted terms. `entry` is None if no variable is in it."""

    entry: int | None
    constant: float = 0.0
    slope: float = 0.0
    terms: tuple[tuple[float, "Term"], ...] = ()


class Term(NamedTuple):
    """A nonlinear function of one entry: `template` has a place {k} for each argument."""

    entry: int | None
    template: str
    arguments: tuple[Sum, ...]


def formula(function: Sum, origin: float, direction: float) -> str:
    """The function's text in the rate x, where its entry is origin + direction * x."""
    constant = function.constant
    if origin and function.slope:
        constant = moved(exact(constant), exact(function.slope) * exact(origin))
    parts = [_scaled(function.slope * direction, "x")] if function.slope else []
    for weight, term in function.terms:
        arguments = (f"({formula(own, origin, direction)})" for own in term.arguments)
        parts.append(_scaled(weight, f"({term.template.format(*arguments)})"))
    return " + ".join(parts + [repr(constant)] * (bool(constant) or not parts))


def moved(number: Fraction, by: Fraction) -> float:
    """Their sum; zero if only rounding keeps it from that, as in 3 * (-1/3) + 1."""
    total = float(number + by)
    return 0.0 if abs(total) <= 2 * EPS * abs(float(number)) else total


def _scaled(weight: float, text: str) -> str:
    return text if weight == 1 else f"{weight!r}*{text}"
