"""What a modelling library must offer, and how a term is written with that."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Sparse, Values
from polynum.concave.export.terms import Term


class Library(ABC):
    """One problem under construction. Expressions are vectors.

    A nonlinear function may be returned as a new variable that bounds it from the safe side.
    """

    @abstractmethod
    def variable(self, size: int, name: str | None = None) -> Any: ...

    @abstractmethod
    def constant(self, values: Floats) -> Any: ...

    @abstractmethod
    def product(self, matrix: Sparse, vector: Any, shift: Floats) -> Any:
        """matrix @ vector + shift."""

    @abstractmethod
    def stack(self, vectors: list[Any]) -> Any: ...

    @abstractmethod
    def require(self, constraint: Any) -> Any: ...

    @abstractmethod
    def apply(self, op: str, size: int, *args: Any) -> Any:
        """The function "log", "exp" or "min", entry by entry."""

    @abstractmethod
    def power(self, base: Any, size: int, exponent: Fraction) -> Any: ...

    @abstractmethod
    def require_mean(self, one: Any, other: Any, below: Any, share: Floats) -> None:
        """below <= one^share other^(1 - share)."""

    @abstractmethod
    def maximize(self, objective: Any) -> Any:
        """The finished problem."""

    def weighted_sum(self, op: str, weights: Floats, argument: Any) -> Any:
        """The sum of weights times "log" or "square" of the entries."""
        size = len(weights)
        if op == "log":
            return self.dot(weights, self.apply(op, size, argument))
        return self.dot(weights, self.power(argument, size, Fraction(2)))

    def dot(self, weights: Floats, vector: Any, shift: float = 0.0) -> Any:
        return self.product(sp.csr_array(weights[None]), vector, np.array([shift]))


class Writer(NamedTuple):
    """Writes terms of the expression `x`. Each cone's argument is near 1 at the `reference`."""

    library: Library
    x: Any
    reference: Floats

    def total(self, term: Term, weight: Values) -> Any:
        """The sum over the flows of weight times the term."""
        weights = self._each(weight)
        if term.op == "sum":
            return self.total(term.args[0], weights) + self.total(term.args[1], weights)
        if term.op == "scale":
            return self.total(term.args[0], weights * term.numbers[0])
        if term.op == "log":
            size = self._size(term.args[0])
            total = self.library.weighted_sum("log", weights, self.write(term.args[0], 1 / size))
            return total + float(weights @ np.log(size))
        if term.op == "power" and np.all(term.numbers[0] == 2):
            size = self._size(term.args[0])
            base = self.write(term.args[0], 1 / size)
            return self.library.weighted_sum("square", weights * size**2, base)
        return self.library.dot(np.ones(len(weights)), self.write(term, weights))

    def write(self, term: Term, factor: Values = 1.0, shift: Values = 0.0) -> Any:
        """factor * term + shift."""
        library, count, (op, _, args, numbers) = self.library, len(self.reference), term
        if op == "affine":
            return self._line(factor * numbers[0], self.x, factor * numbers[1] + shift)
        if op == "scale":
            return self.write(args[0], factor * numbers[0], shift)
        if op == "sum":
            return self.write(args[0], factor, shift) + self.write(args[1], factor)
        if op == "lines":
            return self._least_line(term, factor, shift)
        size = self._size(args[0])
        if op == "log":
            inner = library.apply(op, count, self.write(args[0], 1 / size))
            return self._line(factor, inner, factor * np.log(size) + shift)
        if op == "exp":
            centre = np.clip(args[0].at(self.reference), 0, 600)
            inner = library.apply(op, count, self.write(args[0], 1.0, -centre))
            return self._line(factor * np.exp(centre), inner, shift)
        if op == "min":
            size = np.maximum(size, self._size(args[1]))
            inner = library.apply(op, count, *(self.write(arg, 1 / size) for arg in args))
            return self._line(factor * size, inner, shift)
        inner = self._power(self.write(args[0], 1 / size), self._each(numbers[0]))
        return self._line(factor * size ** numbers[0], inner, shift)

    def _power(self, base: Any, exponent: Floats) -> Any:
        """A simple fraction is left to the library. Others would be rounded, so they get cones."""
        library, count = self.library, len(exponent)
        simple = Fraction(exponent[0]).limit_denominator(4)
        if (exponent == float(simple)).all():
            return library.power(base, count, simple)
        bound = library.variable(count)
        one = self._line(0.0, bound, 1.0)
        if exponent[0] < 0:
            library.require_mean(bound, base, one, 1 / (1 - exponent))
        elif exponent[0] < 1:
            library.require_mean(base, one, bound, exponent)
        else:
            library.require_mean(bound, one, base, 1 / exponent)
        return bound

    def _least_line(self, term: Term, factor: Values, shift: Values) -> Any:
        (slopes, intercepts), count = term.numbers, len(self.reference)
        level = term.at(self.reference)
        size = np.abs(term.at(2 * self.reference) - term.at(0.5 * self.reference))
        size = np.where(size > 1e-3 * np.abs(level), size, self._size(term))
        least = self.library.variable(count)
        each = sp.vstack([sp.eye_array(count)] * len(slopes), format="csr")
        tilted = sp.diags_array((slopes / size).ravel()) @ each
        lines = self.library.product(tilted, self.x, ((intercepts - level) / size).ravel())
        self.library.require(self.library.product(each, least, np.zeros(slopes.size)) <= lines)
        return self._line(factor * size, least, factor * level + shift)

    def _size(self, term: Term) -> Floats:
        """How large the term is at the reference, unless it happens to vanish there."""
        here, near = np.abs(term.at(self.reference)), np.abs(term.at(0.99 * self.reference))
        size = np.fmax(here, np.abs(near - here))
        return self._each(np.where((size > 0) & (size < np.inf), size, 1.0))

    def _line(self, slope: Values, vector: Any, shift: Values) -> Any:
        return self.library.product(sp.diags_array(self._each(slope)), vector, self._each(shift))

    def _each(self, numbers: Values) -> Floats:
        return np.broadcast_to(numbers, len(self.reference)).astype(float)
