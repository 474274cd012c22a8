"""A cvxpy model as a separable objective to maximize under linear inequalities."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Bools
from polynum.cvxpy.reading.atoms import quoted
from polynum.cvxpy.reading.basis import Basis
from polynum.cvxpy.reading.reader import Reader
from polynum.cvxpy.reading.terms import Sum
from polynum.cvxpy.reformulation import ranges
from polynum.cvxpy.reformulation.constraints import Source, System, read_constraints
from polynum.cvxpy.reformulation.domains import read_domains
from polynum.cvxpy.reformulation.epigraphs import Epigraphs
from polynum.cvxpy.reformulation.objective import SeparableObjective
from polynum.cvxpy.reformulation.quadratics import Square, is_quadratic
from polynum.errors import ModelError


class Separable(NamedTuple):
    """Maximize the sum of `functions` on the system. Column k is entry `entries[k]` of the basis.

    `concave` marks the functions that are known to be so on their whole domain. `curved_domains`
    are atoms with limits that the system leaves out; they are to be checked at the solution.
    """

    sense: int  # -1 if the model minimizes
    epigraphs: Epigraphs
    entries: list[int]
    functions: list[Sum]
    system: System
    concave: Bools
    omitted_squares: list[Square]
    curved_domains: list[tuple[Any, Any]]

    @property
    def basis(self) -> Basis:
        return self.epigraphs.basis

    @property
    def own(self) -> int:
        """How many columns are the variables' own entries. The helpers follow them."""
        return self.basis.first_term - 1

    def describe(self, column: int) -> str:
        return self.basis.describe(self.entries[column])


def reformulate(model: Any) -> Separable:
    if not model.variables():
        raise ModelError("the model has no variable")
    for parameter in model.parameters():
        if parameter.value is None:
            raise cp.error.ParameterError(f"the parameter {parameter.name()} has no value")
    basis, convex = Basis(model.variables()), model.is_dcp()
    reader, epigraphs = Reader(basis, convex), Epigraphs(basis)
    sense = 1 if isinstance(model.objective, cp.Maximize) else -1
    row = reader.read(model.objective.expr) * sense
    if not np.isfinite(row.data).all():
        raise ModelError(f"{quoted(model.objective)} has a number that is NaN or infinite")
    declared = read_constraints(reader, epigraphs, model.constraints)
    domains, curved = read_domains(reader, epigraphs, declared, convex)

    def system() -> System:
        equations = [[(k + 1, -1.0), *basis.forms[k]] for k in sorted(used & set(basis.forms))]
        sides = [sign * basis.rows(equations) for sign in (1, -1)]
        added = [
            *(Source(f"the domain of term {k}", rows) for k, rows in enumerate(domains)),
            *map(Source, ("a helper's equation (<=)", "a helper's equation (>=)"), sides),
            Source("a helper's inequality", basis.rows(epigraphs.rows)),
        ]
        return System.of(declared, added, basis)

    used = {int(column) - 1 for rows in domains for column in np.unique(rows.indices) if column}
    first = system()
    lower, upper = ranges.propagated(first, *ranges.declared(first)[:2])
    objective = SeparableObjective(epigraphs, row, lower, upper)
    used |= set(objective.terms)
    epigraphs.close_ranges(lower, upper)
    whole = system()
    entries = [k for k in range(len(basis.names)) if k in used or k not in basis.forms]
    functions = objective.functions(entries)
    return Separable(
        sense,
        epigraphs,
        entries,
        functions,
        whole._replace(matrix=whole.matrix[:, entries]),
        np.array([_is_concave(function, convex) for function in functions]),
        [square for square in objective.squares if square.omitted],
        curved,
    )


def _is_concave(function: Sum, convex_model: bool) -> bool:
    """cvxpy takes a matrix for semidefinite to within a tolerance, so quadratics are added up."""
    curvature = 0.0
    for weight, term in function.terms:
        if is_quadratic(term):
            curvature += weight * term.arguments[0].slope * term.arguments[-1].slope
        elif not convex_model or term.rule.kind == "product":
            return False
    return curvature <= 0
