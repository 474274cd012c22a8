"""Solving a max-min model, from its checks to its result."""

import numpy as np

from polynum.common.clock import Clock
from polynum.ledger import Progress
from polynum.model import Model
from polynum.program.presolve import PresolvedModel
from polynum.result import Level, Result, Stop
from polynum.traffic.fairness.filling import Filling, Tie
from polynum.traffic.fairness.least_utility import LeastUtility
from polynum.traffic.fairness.levels import levels_of
from polynum.traffic.fairness.ties import TieSearch
from polynum.traffic.growth.minimums import route_minimums, starved_by_minimums
from polynum.traffic.growth.routers import FixedRoutes, Router
from polynum.traffic.reach import require_divisible


@np.errstate(all="ignore")
def solve_max_min(
    model: PresolvedModel, gap: float, time_limit: float | None, certify: bool, progress: Progress
) -> Result:
    require_divisible(model, "max-min fairness")
    ledger, search = LeastUtility(model, gap, time_limit), None
    levels: tuple[Level, ...] = ()
    with ledger.running(progress):
        root = Filling(_router(model, ledger.clock), ledger.needs, ledger.offer_cut)
        search = TieSearch(root, ledger.record_filling)
        if len(closed := np.flatnonzero(model.capacity == 0)):
            root.freeze(root.router.close(closed), closed)
        search.run()
    if search is not None:
        best = search.best
        if search.unsettled is not None:
            ledger.notes.append(_tie_note(model, search.unsettled))
            ledger.stop = Stop.SIZE_LIMIT if ledger.stop is Stop.CONVERGED else ledger.stop
        elif len(best.rising):
            ledger.notes.append(
                f"{len(best.rising):,} flows were still rising, and are in no level."
            )
        if (routed := ledger.offer(best.routed())) is not None:
            levels = levels_of(model, routed, best.cause, best.bottlenecks, best.rising)
    return ledger.result(ledger.prices, ledger.proof if certify else None, levels=levels)


def _router(model: PresolvedModel, clock: Clock) -> Router:
    """It starts with the minimum rates routed."""
    if model.any_path is None and not len(model.split_flows):
        return FixedRoutes(model)
    from polynum.traffic.growth.rerouting import Rerouting

    router = Rerouting(model, clock)
    route_minimums(router)
    starved_by_minimums(router.copy())  # for its refusal
    return router


def _tie_note(model: Model, tie: Tie) -> str:
    flows = ", ".join(repr(model.flow_names[flow]) for flow in tie.flows[:3])
    flows += f" and {len(tie.flows) - 3:,} more" * (len(tie.flows) > 3)
    return (
        f"At the utility {tie.level:.6g} the flows {flows} tie, and link "
        f"{model.link_names[tie.links[0]]!r} can't carry all of their next steps. The choices are "
        "too many to try, so the cheapest steps went first: the later levels are not proved."
    )
