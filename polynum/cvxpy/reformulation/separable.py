"""A cvxpy model as a separable objective to maximize under linear inequalities."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Bools, Floats
from polynum.cvxpy.reading.atoms import quoted
from polynum.cvxpy.reading.basis import Basis, Pairs, as_rows
from polynum.cvxpy.reading.constraints import Source, not_linear, read_constraints
from polynum.cvxpy.reading.reader import Reader
from polynum.cvxpy.reading.terms import Sum
from polynum.cvxpy.reformulation import ranges
from polynum.cvxpy.reformulation.domains import read_domains
from polynum.cvxpy.reformulation.epigraphs import Epigraphs, has_linear_form
from polynum.cvxpy.reformulation.objective import SeparableObjective
from polynum.cvxpy.reformulation.quadratics import Square, is_quadratic
from polynum.cvxpy.reformulation.system import System
from polynum.errors import ModelError


class Separable(NamedTuple):
    """Maximize the sum of `functions` on the system. Column k is entry `entries[k]` of the basis.

    `concave` marks the functions that are known to be so on their whole domain. `curved_domains`
    are atoms with limits that the system leaves out; they are to be checked at the solution.
    """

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

    @property
    def is_relaxed(self) -> bool:
        """Whether something is left out that could hold the objective down."""
        return bool(self.curved_domains or self.omitted_squares)

    def with_helper_ends(self, lower: Floats, upper: Floats) -> Floats:
        """These ends of the variables' entries, and then the helpers' ends that go with them."""
        ends = self.epigraphs.ends(lower, upper)
        helpers = np.array([ends[k] for k in self.entries[self.own :]]).reshape(-1, 2).T
        return np.hstack([np.array([lower, upper]), helpers])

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
    row = reader.read(model.objective.expr) * (
        1 if isinstance(model.objective, cp.Maximize) else -1
    )
    if not np.isfinite(row.data).all():
        raise ModelError(f"{quoted(model.objective)} has a number that is NaN or infinite")
    declared = [_linearized(epigraphs, own) for own in read_constraints(reader, model.constraints)]
    domains, curved = read_domains(reader, epigraphs, declared, convex)

    def system(*more: Pairs, used: set[int] | None = None) -> System:
        forms = sorted(set(basis.forms) & set(used or ()))
        equations = [[(form + 1, -1.0), *basis.forms[form]] for form in forms]
        width = len(basis.names) + 1
        sides = [sign * as_rows(equations, width) for sign in (1, -1)]
        added = [
            *(Source(f"the domain of term {k}", rows) for k, rows in enumerate(domains)),
            *map(Source, ("a helper's equation (<=)", "a helper's equation (>=)"), sides),
            Source("a helper's inequality", as_rows([*epigraphs.rows, *more], width)),
        ]
        return System.of(declared, added, width - 1)

    used = {int(column) - 1 for rows in domains for column in np.unique(rows.indices) if column}
    first = system(used=used)
    lower, upper = ranges.propagated(first, *ranges.declared(first)[:2])
    objective = SeparableObjective(epigraphs, row, lower, upper)
    used |= set(objective.entries)
    whole = system(*epigraphs.limits(lower, upper), used=used)
    entries = [k for k in range(len(basis.names)) if k in used or k not in basis.forms]
    functions = objective.functions(entries)
    return Separable(
        epigraphs,
        entries,
        functions,
        whole._replace(matrix=whole.matrix[:, entries]),
        np.array([_is_concave(function, convex) for function in functions]),
        [square for square in objective.squares if square.omitted],
        curved,
    )


def _linearized(epigraphs: Epigraphs, source: Source) -> Source:
    basis = epigraphs.basis
    if basis.is_linear(source.rows):
        return source
    functions = basis.functions(source.rows, source.constraint)
    if not all(has_linear_form(function, 1) for function in functions):
        raise not_linear(source.constraint)
    rows = [epigraphs.linear(function, 1) for function in functions]
    return source._replace(rows=as_rows(rows, len(basis.names) + 1))


def _is_concave(function: Sum, convex_model: bool) -> bool:
    """cvxpy takes a matrix for semidefinite to within a tolerance, so quadratics are added up."""
    curvature = 0.0
    for weight, term in function.terms:
        if is_quadratic(term):
            curvature += weight * term.arguments[0].slope * term.arguments[-1].slope
        elif not convex_model or term.rule.kind == "product":
            return False
    return curvature <= 0
