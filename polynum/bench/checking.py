"""From whatever a method answered to a row. No value is taken on trust."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from polynum.bench.peers import Answer
from polynum.bench.rows import Outcome, Row
from polynum.errors import ModelError
from polynum.model import Model
from polynum.model.arrays import Floats, as_floats
from polynum.result import Result
from polynum.run import Run

TOLERANCE = 1e-9
# Peers aim at tolerances of their own. Their rates are repaired if they are this near.
PEER_TOLERANCE = 1e-2


def judge(row: Row, model: Model, answer: Any) -> Row:
    """The row, filled in from a `Result`, a peer's `Answer`, or rates."""
    if isinstance(answer, Result):
        return _of_result(row, model, answer)
    if isinstance(answer, Answer):
        return _of_peer(row, model, answer)
    return _of_rates(row, model, _path_rates(model, answer))


def _of_result(row: Row, model: Model, result: Result) -> Row:
    nodes = result.history[-1].nodes if result.history else None
    row = replace(row, iterations=int(result.iterations), nodes=nodes and int(nodes))
    # A heuristic may have solved some other model, whose bound says nothing about this one.
    own = result.model is model
    if own:
        stop, message = result.stop.value, result.message
        row = replace(row, bound=float(result.bound), proved=True, stop=stop, message=message)
    if result.path_rates is None:
        return replace(row, status=Outcome.NO_RATES)
    row = _of_rates(
        row, model, np.asarray(result.path_rates) if own else _path_rates(model, result.path_rates)
    )
    if own and result.status == "optimal" and row.status is Outcome.FEASIBLE:
        return replace(row, status=Outcome.OPTIMAL)
    return row


def _of_peer(row: Row, model: Model, answer: Answer) -> Row:
    row = replace(row, stop=answer.stop.value, bound=float(answer.bound), message=answer.message)
    row = replace(row, iterations=answer.iterations, nodes=answer.nodes)
    if answer.point is None or not np.isfinite(answer.point).all():
        return replace(row, status=Outcome.NO_RATES)
    path_rates = model.program.path_rates(answer.point)
    overload = _worst_violation(model, path_rates)[0]
    repaired = model.program.region.repair(path_rates) if overload <= PEER_TOLERANCE else None
    row = _of_rates(row, model, path_rates if repaired is None else repaired)
    return replace(row, overload=overload)


@np.errstate(all="ignore")
def _of_rates(row: Row, model: Model, path_rates: Floats) -> Row:
    overload, complaint = _worst_violation(model, path_rates)
    if overload > TOLERANCE:
        return replace(row, status=Outcome.INFEASIBLE, overload=overload, message=complaint)
    program = model.program
    path_rates = np.maximum(path_rates, program.box.low)
    terms = program.objective.value(program.point(path_rates))
    value = model.value(path_rates)
    value = value if math.isfinite(value) else -math.inf
    scale = Run(model).divisor(value, float(np.abs(terms).sum()))
    return replace(row, status=Outcome.FEASIBLE, value=value, scale=scale, overload=overload)


def _path_rates(model: Model, answer: Any) -> Floats:
    if isinstance(answer, Mapping):
        answer = np.hstack([answer[name] for name in model.flow_names])
    rates = as_floats(answer, "rates")
    if rates.shape != model.routing.shape[1:] or not np.isfinite(rates).all():
        raise ModelError("wrong rates")
    return rates


@np.errstate(all="ignore")
def _worst_violation(model: Model, path_rates: Floats) -> tuple[float, str]:
    size = np.maximum(np.abs(model.capacity), abs(model.routing) @ np.abs(path_rates) * 1e-3)
    over = np.nan_to_num((model.loads(path_rates) - model.capacity) / size)
    return max(0.0, float(over.max(initial=0))), "overloaded"
