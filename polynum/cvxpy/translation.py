"""A cvxpy model as a network: variable entries are flows, and linear constraints are links."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Ints
from polynum.cvxpy.basis import Basis
from polynum.cvxpy.constraints import System, read_system
from polynum.cvxpy.placement import Placement, capacities, place
from polynum.cvxpy.reading import Reader, quoted
from polynum.cvxpy.terms import Sum, formula
from polynum.errors import ModelError
from polynum.problem import Problem
from polynum.utilities.objective import Objective


class Translation(NamedTuple):
    """The problem maximizes the objective, or minus one that is minimized."""

    problem: Problem
    basis: Basis
    functions: list[Sum]
    system: System
    placement: Placement
    link_rows: Ints  # each link's row of the system


@np.errstate(all="ignore")
def translate(model: Any) -> Translation:
    if not model.variables():
        raise ModelError("the model has no variable")
    for parameter in model.parameters():
        if parameter.value is None:
            raise cp.error.ParameterError(f"the parameter {parameter.name()} has no value")
    basis = Basis(model.variables())
    reader = Reader(basis, convex_model=model.is_dcp())
    objective = reader.read(model.objective.expr)
    if not np.isfinite(objective.data).all():
        raise ModelError(f"{quoted(model.objective)} has a number that is NaN or infinite")
    functions = basis.separated(
        objective if isinstance(model.objective, cp.Maximize) else -objective
    )
    system = read_system(reader, model.constraints)
    return placed(basis, functions, system, place(system, basis.names))


def placed(basis: Basis, functions: list[Sum], system: System, placement: Placement) -> Translation:
    moves = placement.origin.tolist(), placement.direction.tolist()
    utilities = [formula(*own) for own in zip(functions, *moves, strict=True)]
    link_rows = np.flatnonzero(~placement.bounds & np.isfinite(system.limit))
    problem = _network(basis.names, utilities, system, placement, link_rows)
    return Translation(problem, basis, functions, system, placement, link_rows)


def _network(
    names: list[str], utilities: list[str], system: System, placement: Placement, rows: Ints
) -> Problem:
    routing = sp.csr_array(system.matrix[rows] * placement.direction)
    capacity = capacities(system.matrix[rows], system.limit[rows], placement.origin)
    min_rate, max_rate = placement.min_rate, placement.max_rate
    # No link may have a negative capacity without a negative use. Such a row can't hold, and
    # says so in polynum's terms once its right-hand side is the use of a flow fixed at 1.
    impossible = (capacity < 0) & ((routing < 0).sum(axis=1) == 0)
    if impossible.any():
        routing = sp.hstack([routing, sp.csr_array((-capacity * impossible)[:, None])])
        capacity = np.where(impossible, 0.0, capacity)
        names, utilities = [*names, "the number 1"], [*utilities, "0"]
        min_rate, max_rate = np.append(min_rate, 1), np.append(max_rate, 1)
    row_names = system.row_names()
    return Problem.assemble(
        routing=routing,
        capacity=capacity,
        objective=Objective.of(utilities, names, place="the terms in {}"),
        link_names=[row_names[row] for row in rows],
        flow_names=names,
        min_rate=min_rate,
        max_rate=max_rate,
    )
