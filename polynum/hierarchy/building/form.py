"""A model as a polynomial to maximize over a part of the unit box."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import expit, logit

from polynum.certificates.identity_proof import Variable
from polynum.common.arrays import Floats
from polynum.hierarchy.algebra.polynomial import SparsePolynomial
from polynum.hierarchy.algebra.ratio import fractions
from polynum.hierarchy.building import conditions
from polynum.hierarchy.building.cliques import Clique
from polynum.hierarchy.building.conditions import Bases, Condition
from polynum.hierarchy.building.structure import Structure
from polynum.hierarchy.building.variables import substitute
from polynum.program.program import Program


@dataclass(frozen=True)
class Block:
    """A clique of variables, with the indices of the conditions that involve no others."""

    variables: Clique
    inequalities: tuple[int, ...]
    equations: tuple[int, ...]


class PolynomialForm:
    """Maximize `objective` subject to `conditions`, in `variables` that run from 0 to 1."""

    def __init__(self, program: Program) -> None:
        self.program = program
        structure = self.structure = Structure.of(program)
        substitutions = substitute(program, structure)
        self.variables: list[Variable] = [entry.base for entry in substitutions]
        self.bases: Bases = {base.column: (i, base) for i, base in enumerate(self.variables)}
        self.conditions: list[Condition] = _tightest(
            [conditions.row_condition(program, row, self.bases) for row in structure.rows]
        )
        parts = [self._held_utility(structure)]
        for index, entry in enumerate(substitutions):
            if entry.lifted is None:
                parts.append(SparsePolynomial.univariate(index, fractions(entry.utility.top)))
            else:
                lifted = len(self.variables)
                self.variables.append(entry.lifted)
                self.conditions.append(conditions.quotient(entry, index, lifted, entry.lifted))
                parts.append(conditions.value_of(lifted, entry.lifted))
        self.objective = SparsePolynomial.collect(t for part in parts for t in part.terms.items())
        self.conditions += map(conditions.lower_end, range(len(self.variables)))
        self.conditions += map(conditions.upper_end, range(len(self.variables)))

    @property
    def degree(self) -> int:
        """The lowest degree that holds the objective and every condition."""
        return max([1, self.objective.degree, *(c.polynomial.degree for c in self.conditions)])

    @property
    def has_logistic_rows(self) -> bool:
        return any(condition.source.ceiling for condition in self.conditions)

    def rates(self, point: Floats) -> Floats:
        """The program's columns at a point of the unit box."""
        rates = np.array(self.program.lower)
        for variable, t in zip(self.variables, point.clip(0, 1), strict=True):
            value = float(variable.shift) + float(variable.scale) * t
            if variable.kind == "rate":
                rates[variable.column] = value
            elif variable.kind == "logistic":
                odds = logit(min(max(value, 0.0), 1.0))
                rates[variable.column] = (odds - float(variable.b)) / float(variable.a)
        return np.clip(rates, self.program.lower, self.program.upper)

    def point(self, rates: Floats) -> Floats:
        """The point of the unit box that stands for the program's columns."""
        utilities = self.program.objective.value(rates)
        point = np.empty(len(self.variables))
        for index, variable in enumerate(self.variables):
            value = (utilities if variable.kind == "utility" else rates)[variable.column]
            if variable.kind == "logistic":
                value = expit(float(variable.a) * value + float(variable.b))
            point[index] = (Fraction(value) - variable.shift) / variable.scale
        return point.clip(0, 1)

    def _held_utility(self, structure: Structure) -> SparsePolynomial:
        count = len(self.program.lower)
        if len(structure.columns) == count:
            return SparsePolynomial.constant(0)
        _, peaks = self.program.curves.peak(np.zeros(count))
        return SparsePolynomial.constant(sum(map(Fraction, np.delete(peaks, structure.columns))))

    def blocks(self, cliques: list[Clique]) -> Iterator[Block]:
        """Each clique of columns with its conditions, less the upper ends that its rows imply."""
        of_column: dict[int, list[int]] = {}
        for index, variable in enumerate(self.variables):
            of_column.setdefault(variable.column, []).append(index)
        supports = [condition.support for condition in self.conditions]
        starting_at: dict[int, list[int]] = {}
        for index, support in enumerate(supports):
            starting_at.setdefault(min(support), []).append(index)
        for clique in cliques:
            members = {index for column in clique for index in of_column[column]}
            inside = sorted(k for i in members for k in starting_at[i] if supports[k] <= members)
            capped = frozenset().union(*(self.conditions[k].caps for k in inside))
            needed = [k for k in inside if not _is_upper_end_of(self.conditions[k], capped)]
            yield Block(
                tuple(sorted(members)),
                tuple(k for k in needed if not self.conditions[k].is_equation),
                tuple(k for k in needed if self.conditions[k].is_equation),
            )


def _is_upper_end_of(condition: Condition, variables: frozenset[int]) -> bool:
    return condition.source.kind == "upper" and condition.source.index in variables


def _tightest(rows: list[Condition]) -> list[Condition]:
    """Of rows that differ only in their constant, as links in series do, keep the tightest."""
    kept: dict[frozenset[object], tuple[float, Condition]] = {}
    for row in rows:
        terms = {monomial: float(c) for monomial, c in row.polynomial.terms.items()}
        constant = terms.pop((), 0.0)
        height = max(map(abs, terms.values())) or 1.0
        direction: frozenset[object] = frozenset(
            (m, f"{c / height:.12e}") for m, c in terms.items()
        )
        room = constant / height
        if direction not in kept or room < kept[direction][0]:
            kept[direction] = room, row
    return [row for _, row in kept.values()]
