"""The bridge to sympy. Expressions are put together from objects; no text is ever parsed."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from polynum.hierarchy.algebra.polynomial import Monomial


def to_sympy(terms: Iterable[tuple[Monomial, Any]], symbols: Sequence[Any]) -> Any:
    """Σ coefficient × monomial. A coefficient is a number or a sympy expression."""
    return sympy.Add(*(_number(c) * sympy.Mul(*(symbols[i] for i in m)) for m, c in terms))


def negated_product(first: Any, *others: Any) -> Any:
    """Minus a product that keeps its factors in view, with the sign where printers look for it."""
    leading = [-first] if first.is_Number else [sympy.S.NegativeOne, first]
    return sympy.Mul(*leading, *others, evaluate=False)


def _number(value: Any) -> Any:
    if not isinstance(value, Fraction):
        return value
    return sympy.Integer(value.numerator) if value.denominator == 1 else sympy.Float(float(value))
