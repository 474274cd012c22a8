"""How far a polynomial in a logistic can rise above a column's load."""

from typing import Any

from flint import arb, arb_poly

from polynum.certificates.checker.intervals import Rational
from polynum.common.threads import precision
from polynum.errors import CertificateError

MAX_COEFFICIENTS = 9
_MAX_BITS = 8192  # of the polynomial whose roots are isolated
_PRECISION = 256


def greatest_excess(
    polynomial: Any, line: Any, a: Rational, b: Rational, use: Rational, ends: list[Rational]
) -> Rational:
    """At least 0, and at least polynomial(t) - use z, for z between the ends.

    Here line(t) = y = 1 / (1 + exp(-(a z + b))), so dy/dz = a y (1 - y), and the difference is
    stationary at the roots of a polynomial in t.
    """
    slope = polynomial.derivative() * line * (1 - line) * (a / line[1]) - use
    if max(slope.numer().height_bits(), slope.denom().bit_length()) > _MAX_BITS:
        raise CertificateError("its numbers are too long")
    with precision(_PRECISION):
        p = arb_poly(polynomial)
        logistics = [1 / (1 + (-arb(a * z + b)).exp()) for z in ends]
        values = [
            p((y - line[0]) / line[1]) - use * z for y, z in zip(logistics, ends, strict=True)
        ]
        for root, _ in slope.complex_roots() if slope.degree() > 0 else ():
            y = arb_poly(line)(root.real)
            if not root.imag.contains(0) or y <= 0 or y >= 1:
                continue
            z = (y.log() - (1 - y).log() - b) / a
            if not (z < ends[0] or z > ends[1]):
                values.append(p(root.real) - use * z)
        if not all(value.is_finite() and value < arb(2) ** _MAX_BITS for value in values):
            raise CertificateError("a load's polynomial could not be bounded")
        # A tiny excess is raised to one that is short to write.
        least = arb(2) ** -_PRECISION
        return max(arb(0) if value <= 0 else value.max(least).upper() for value in values).fmpq()
