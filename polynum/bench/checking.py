"""From whatever a method answered to a row. Rates are judged as `audit` judges them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from polynum.auditing import _breaches as breaches
from polynum.auditing import _overloads as overloads
from polynum.auditing.given import given_rates
from polynum.auditing.splitting import completed
from polynum.bench.peers import Answer
from polynum.bench.rows import Outcome, Row
from polynum.common.arrays import Floats
from polynum.errors import ModelError
from polynum.program.presolve import PresolvedModel
from polynum.result import Result, Status

# Peers aim at tolerances of their own. Their rates are repaired if they are this near.
_PEER_TOLERANCE = 1e-2


@np.errstate(all="ignore")
def judge(row: Row, model: PresolvedModel, answer: Any) -> Row:
    """The row, filled in from a `Result`, a peer's `Answer`, or rates in any form."""
    if isinstance(answer, Answer):
        return _of_peer(row, model, answer)
    if isinstance(answer, Result):
        nodes = answer.history[-1].nodes if answer.history else None
        row = replace(row, iterations=int(answer.iterations), nodes=nodes and int(nodes))
        # A heuristic may have solved some other model, whose bound says nothing about this one.
        if answer.model is model:
            return _of_result(row, model, answer)
    if answer is None:
        raise ModelError("it returned None; a heuristic returns the flows' rates")
    totals, path_rates = given_rates(model, answer)
    return _of_rates(row, model, completed(model, totals, path_rates))


def _of_result(row: Row, model: PresolvedModel, result: Result) -> Row:
    row = replace(row, stop=result.stop.value, message=result.message)
    row = replace(row, bound=float(result.bound), proved=True)
    if result.path_rates is None:
        return replace(row, status=Outcome.NO_RATES)
    row = _of_rates(row, model, np.asarray(result.path_rates))
    closed = result.status is Status.OPTIMAL and row.status is Outcome.FEASIBLE
    return replace(row, status=Outcome.OPTIMAL) if closed else row


def _of_peer(row: Row, model: PresolvedModel, answer: Answer) -> Row:
    row = replace(row, stop=answer.stop.value, bound=float(answer.bound), message=answer.message)
    row = replace(row, iterations=answer.iterations, nodes=answer.nodes)
    if answer.point is None or not np.isfinite(answer.point).all():
        return replace(row, status=Outcome.NO_RATES)
    path_rates = model.program.path_rates(answer.point)
    overload = _overload(model, path_rates)
    repaired = model.program.repair(path_rates) if overload <= _PEER_TOLERANCE else None
    # Rates that pass as they are must not lose a step to a needless repair.
    judged = [_of_rates(row, model, rates) for rates in (repaired, path_rates) if rates is not None]
    return replace(max(judged, key=lambda one: np.fmax(one.value, -np.inf)), overload=overload)


def _of_rates(row: Row, model: PresolvedModel, path_rates: Floats) -> Row:
    totals = model.rates_of(path_rates)
    row = replace(row, overload=_overload(model, path_rates))
    if complaint := _complaint(model, totals, path_rates):
        return replace(row, status=Outcome.INFEASIBLE, message=complaint)
    value = model.value(path_rates)
    if not math.isfinite(value):
        starved = "it gives a flow a rate whose utility is -inf"
        return replace(row, status=Outcome.FEASIBLE, value=-math.inf, message=starved)
    scale = model.program.divisor(value, path_rates, row.bound if row.proved else -math.inf)
    return replace(row, status=Outcome.FEASIBLE, value=value, scale=float(scale))


def _complaint(model: PresolvedModel, totals: Floats, path_rates: Floats) -> str:
    links, flows = overloads(model, path_rates), breaches(model, totals, path_rates)
    found = [f"link {name!r} is overloaded by {by:.3g}" for name, by in links.items()]
    found += [f"flow {name!r} is outside its limits by {abs(by):.3g}" for name, by in flows.items()]
    return "".join(found[:1]) + f"; {len(found):,} violations in all" * (len(found) > 1)


def _overload(model: PresolvedModel, path_rates: Floats) -> float:
    """A link with no capacity to measure by is measured by the model's fastest rate."""
    size = np.abs(model.capacity)
    size[size == 0] = np.abs(path_rates).max()
    return float(np.fmax.reduce((model.loads(path_rates) - model.capacity) / size, initial=0.0))
