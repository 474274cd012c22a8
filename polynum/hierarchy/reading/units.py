"""The way back from the unit box to the user's units and names."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.names import Name
from polynum.hierarchy.algebra.polynomial import Monomial, SparsePolynomial
from polynum.hierarchy.building.conditions import Condition, value_of
from polynum.hierarchy.building.matching import Matching
from polynum.hierarchy.building.products import Product


class UserUnits:
    """Rewrites polynomials in t as polynomials in what the variables stand for."""

    def __init__(self, matching: Matching) -> None:
        form, self._utility_scale = matching.form, matching.scale
        self._form, self._program = form, form.program
        variables = list(enumerate(form.variables))
        self._to_user = {i: value_of(i, variable) for i, variable in variables}
        self._to_unit = {
            i: SparsePolynomial.univariate(i, [-v.shift / v.scale, 1 / v.scale])
            for i, v in variables
        }
        self._changes: dict[tuple[Monomial, ...], Floats] = {}

    def polynomial(self, polynomial: SparsePolynomial) -> SparsePolynomial:
        return polynomial.substitute(self._to_unit)

    def scale(self, condition: Condition) -> Fraction:
        """The factor by which a condition differs from the constraint as a user would write it."""
        source = condition.source
        if power := {"lower": 1, "upper": 1, "square": 2}.get(source.kind):
            return self._form.variables[source.index].scale ** -power
        return source.scale

    def constraint(self, condition: Condition) -> SparsePolynomial:
        return self.polynomial(condition.polynomial).scaled(1 / self.scale(condition))

    def moments(self, basis: Sequence[Monomial], matrix: Floats) -> Floats:
        change = _change_of_basis(basis, self._to_user)
        return change @ matrix @ change.T

    def multiplier(self, product: Product, values: Floats) -> Floats:
        """A Gram matrix, or a vector of coefficients, on the same monomials in the user's units."""
        basis = product.basis
        scales = (self.scale(self._form.conditions[k]) for k in product.factors)
        values = values * float(prod(scales, start=self._utility_scale))
        if basis not in self._changes:
            self._changes[basis] = _change_of_basis(basis, self._to_unit)
        change = self._changes[basis]
        if product.kind == "squares":
            return change.T @ values.reshape(change.shape) @ change
        return values @ change

    def variable_name(self, index: int) -> str:
        variable = self._form.variables[index]
        column = self._program.column_name(variable.column)
        return column if variable.kind == "rate" else f"the {variable.kind} of {column}"

    def constraint_name(self, condition: Condition) -> str:
        kind, index = condition.source.kind, condition.source.index
        if condition.is_row:
            return "a cut of " * (kind == "cut") + self._program.row_name(index)
        if kind == "square":
            return f"a square in {self.variable_name(index)}"
        what = "definition" if kind == "utility" else f"{kind} end"
        return f"the {what} of {self.variable_name(index)}"

    def flow_of(self, column: int) -> int | None:
        """The flow that a column belongs to; None for a link's load."""
        network = self._program.network
        path = column - len(network.flow_names)
        if path < 0:
            return column
        paths = network.split_paths
        return int(network.flow_of[paths[path]]) if path < len(paths) else None

    def flow_names(self, variables: Sequence[int]) -> tuple[Name, ...]:
        flows = {self.flow_of(self._form.variables[index].column) for index in variables}
        names = self._program.network.flow_names
        return tuple(names[flow] for flow in sorted(flow for flow in flows if flow is not None))


def _change_of_basis(basis: Sequence[Monomial], lines: dict[int, SparsePolynomial]) -> Floats:
    """Row k holds monomial k of the `lines`, as coefficients on the same basis."""
    place = {monomial: index for index, monomial in enumerate(basis)}
    change = np.zeros((len(basis), len(basis)))
    for row, monomial in enumerate(basis):
        expanded = prod((lines[i] for i in monomial), start=SparsePolynomial.constant(1))
        for term, coefficient in expanded.terms.items():
            change[row, place[term]] = coefficient
    return change
