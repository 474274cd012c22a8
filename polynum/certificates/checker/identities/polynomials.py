"""Exact polynomials in many variables, with a limit on the work that they may take.

Each variable is a prime number, so a monomial is an integer and monomials multiply as integers do.
"""

from collections.abc import Iterable
from itertools import count, islice
from typing import Any, TypeAlias

from flint import fmpq, fmpz

from polynum.certificates.checker.intervals import Rational
from polynum.errors import CertificateError

Polynomial: TypeAlias = dict[int, Rational]

CONSTANT = 1  # the monomial without variables
_ZERO = fmpq(0)
_ALLOWANCE = 2_000_000  # products of short coefficients, before any is granted


class Ring:
    """Arithmetic that refuses to go on once it has used up its allowance."""

    def __init__(self, variables: int) -> None:
        self.primes = list(islice((n for n in count(2) if fmpz(n).is_prime()), variables))
        self._allowance = _ALLOWANCE

    def grant(self, work: int) -> None:
        """What is not used lapses, so that padding buys no time."""
        self._allowance = min(self._allowance, _ALLOWANCE) + work

    def spend(self, products: int, bits: int) -> None:
        self._allowance -= products * (1 + bits // 2048) ** 2
        if self._allowance < 0:
            raise CertificateError("it is too large to expand")

    def univariate(self, variable: int, polynomial: Any) -> Polynomial:
        """A flint polynomial, in this variable."""
        prime = self.primes[variable]
        return {prime**power: c for power, c in enumerate(polynomial.coeffs()) if c}

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        result, *others = factors
        for factor in others:
            result, before = {}, result
            self.add_product(result, before, factor)
        return result

    def add_product(self, total: Polynomial, one: Polynomial, other: Polynomial) -> None:
        """Add one * other to the total, in place."""
        self.spend(len(one) * len(other), _bits(one) + _bits(other))
        longest = 0
        for monomial, coefficient in one.items():
            for factor, weight in other.items():
                key = monomial * factor
                total[key] = entry = total.get(key, _ZERO) + coefficient * weight
                longest = max(longest, entry.height_bits())
        self.spend(len(one) * len(other) * (longest // 16_384), 0)


def _bits(polynomial: Polynomial) -> int:
    return max((c.height_bits() for c in polynomial.values()), default=0)
