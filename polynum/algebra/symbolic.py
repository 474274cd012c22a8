"""The bridge to sympy. Expressions are put together from objects; no text is ever parsed."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from polynum.algebra.polynomial import Monomial


def to_sympy(terms: Iterable[tuple[Monomial, Any]], symbols: Sequence[Any]) -> Any:
    """Σ coefficient × monomial. A coefficient is a number or a sympy expression."""
    return sympy.Add(*(_number(c) * sympy.Mul(*(symbols[i] for i in m)) for m, c in terms))


def unexpanded_product(factors: Sequence[Any]) -> Any:
    """A product that keeps its factors in view."""
    return sympy.Mul(*factors, evaluate=False)


def _number(value: Any) -> Any:
    if not isinstance(value, Fraction):
        return value
    return sympy.Integer(value.numerator) if value.denominator == 1 else sympy.Float(float(value))
