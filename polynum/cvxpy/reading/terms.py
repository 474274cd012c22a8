"""Functions of the variables' entries, and the text of those of one entry as formulas."""

from fractions import Fraction
from typing import Any, NamedTuple

from polynum.common.arrays import EPS, exact
from polynum.cvxpy.reading.atoms import Rule

JOINT = -1  # in place of an entry: the function depends on several


class Sum(NamedTuple):
    """constant + slope * (the entry `along`) + weighted terms.

    `entry` is the one entry that it depends on, or JOINT, or None if no variable is in it.
    """

    entry: int | None
    constant: float = 0.0
    slope: float = 0.0
    along: int | None = None
    terms: tuple[tuple[float, "Term"], ...] = ()


class Term(NamedTuple):
    """A nonlinear function of its arguments, and the cvxpy atom that it is an entry of."""

    entry: int | None
    rule: Rule
    arguments: tuple[Sum, ...]
    atom: Any


def line(entry: int, constant: float = 0.0, slope: float = 1.0) -> Sum:
    return Sum(entry, constant, slope, entry)


def sole_entry(entries: list[int | None]) -> int | None:
    found = set(entries) - {None}
    return JOINT if len(found) > 1 else next(iter(found), None)


def formula(function: Sum, origin: float, direction: float) -> str:
    """The function's text in the rate x, where its entry is origin + direction * x."""
    constant = function.constant
    if origin and function.slope:
        constant = moved(exact(constant), exact(function.slope) * exact(origin))
    parts = [_scaled(function.slope * direction, "x")] if function.slope else []
    for weight, term in function.terms:
        arguments = [f"({formula(own, origin, direction)})" for own in term.arguments]
        parts.append(_scaled(weight, f"({term.rule.template.format(*arguments)})"))
    return " + ".join(parts + [repr(constant)] * (bool(constant) or not parts))


def moved(number: Fraction, by: Fraction) -> float:
    """Their sum; zero if only rounding keeps it from that, as in 3 * (-1/3) + 1."""
    total = float(number + by)
    return 0.0 if abs(total) <= 2 * EPS * abs(float(number)) else total


def _scaled(weight: float, text: str) -> str:
    return text if weight == 1 else f"{weight!r}*{text}"
