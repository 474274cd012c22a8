"""What an audit needs for a model that has no program: a split for given rates, and a scale."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.presolve import PresolvedModel
from polynum.result import Stop
from polynum.traffic.any_path.method import solve_any_path
from polynum.traffic.any_path.relaxation import Relaxation
from polynum.traffic.clock import Clock
from polynum.traffic.fairness.method import least_divisor
from polynum.traffic.paths import Paths, Routed
from polynum.traffic.results import placed


@np.errstate(all="ignore")
def route(
    problem: PresolvedModel, rates: Floats, time_limit: float | None = None
) -> tuple[PresolvedModel, Floats]:
    """A split of these rates that fits, at the least cost; if none does, that of least overload.

    Returns the model and its path rates. With any path, that model lists the paths.
    """
    from polynum.traffic.growth.rerouting import Rerouting

    clock, sent, share = Clock(time_limit), np.fmax(rates, 0.0), 0.0
    router = Rerouting(problem, clock)
    with clock.running():
        cut_off = router.close(np.flatnonzero(problem.capacity == 0))
        share, _ = router.stretch(np.arange(len(sent)), 0 * sent, sent * ~cut_off)
    if clock.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    model, path_rates = placed(problem, router.routed(sent))
    if problem.costs and problem.any_path is not None and share == 1 and not sent[cut_off].any():
        held = model.replace(utility="0*x", min_rate=sent, max_rate=sent)
        if (cheapest := solve_any_path(held, 1e-9, clock, False, None)).path_rates is not None:
            paths = Paths.of(cheapest.model)
            shares = paths.shares(np.asarray(cheapest.path_rates))
            model, path_rates = placed(problem, Routed(paths, shares, sent))
    backward = np.minimum(rates, 0.0) / np.bincount(model.flow_of)
    return model, path_rates + backward[model.flow_of]


@np.errstate(all="ignore")
def divisor(model: PresolvedModel, path_rates: Floats, gap: float = 1e-6) -> float:
    """What the gap of an allocation with a finite value is relative to."""
    paths, rates = Paths.of(model), model.rates_of(path_rates)
    if model.max_min:
        return least_divisor(model, rates)
    routed = Routed(paths, paths.shares(path_rates), rates)
    return Relaxation(model, gap).divisor(routed, model.value(path_rates))
