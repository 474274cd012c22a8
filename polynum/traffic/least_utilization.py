"""The least utilization of the busiest link, from its checks to its result."""

import numpy as np

from polynum.common.arrays import first
from polynum.common.options import require_limits
from polynum.errors import ModelError
from polynum.ledger import Progress
from polynum.program.presolve import PresolvedModel
from polynum.result import Named, PathRates, Routes
from polynum.traffic.balancing import Balancing
from polynum.traffic.paths import placed
from polynum.traffic.reach import require_divisible
from polynum.traffic.utilization_result import Utilization


def utilization(
    problem: PresolvedModel,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Progress = None,
) -> Utilization:
    """Send every flow at its `max_rate`, split so that the greatest load ÷ capacity is least.

    Utilities, minimum rates and link costs play no part. On fixed routes there is nothing to
    choose, and the answer is the busiest link.

    Args:
        problem: A model on fixed routes, several paths or any path. Each flow's `max_rate` is
            its demand, as it is for a topology that was loaded with `demands`.
        gap: Stop when the value and the lower bound are this close, as a share of the value.
        time_limit: Seconds after which the best routing so far is returned. Ctrl-C does the same.
        progress: True or False, None to show it on a terminal only, or a function of each step.

    Returns:
        The routing, its greatest utilization, a true lower bound and the bottleneck links.

    Raises:
        ModelError: A flow has no `max_rate`.
        MethodError: A flow must choose a single path, or uses a link negatively.

    Examples:
        >>> flow = pn.Flow(paths=[["north"], ["south"]], utility="x", max_rate=6)
        >>> least = pn.utilization(pn.Problem({"north": 2, "south": 10}, {"a": flow}))
        >>> round(least.value, 4), np.round(least.path_rates["a"], 4).tolist()
        (0.5, [1.0, 5.0])
    """
    if not isinstance(problem, PresolvedModel):
        raise ModelError(f"utilization takes a Problem first, not {problem!r:.60}")
    require_limits(gap, time_limit)
    if (flow := first(np.isinf(problem.max_rate))) is not None:
        raise ModelError(
            f"flow {problem.flow_names[flow]!r} has no demand; give each flow a max_rate, or the "
            "topology its demands with --demands (demands= in Python)"
        )
    require_divisible(problem, "the least utilization")
    with np.errstate(all="ignore"):
        balancing = Balancing(problem, gap, time_limit)
        if (flow := balancing.cut_off) is not None:
            balancing.notes.append(
                f"flow {problem.flow_names[flow]!r} has no path with any capacity"
            )
        else:
            with balancing.running(progress):
                balancing.solve()
        return _result(problem, balancing)


def _result(problem: PresolvedModel, found: Balancing) -> Utilization:
    model, path_rates = placed(problem, found.best)
    shares = found.utilizations(found.best)
    # Near the optimum each link has either a price or some room, and next to none of the other.
    worth = np.nan_to_num(found.prices * model.capacity)
    held = (shares > 0) & (shares >= -found.value * (1 - np.clip(worth, 1e-9, 0.01)))
    order = np.flatnonzero(held)[np.argsort(-(shares[held]).round(6), kind="stable")]
    return Utilization(
        model=model,
        rates=Named(model.flow_names, found.demands),
        path_rates=PathRates(model, path_rates),
        paths=None if model.any_path is None else Routes(model),
        loads=Named(model.link_names, found.best.loads),
        utilizations=Named(model.link_names, shares),
        bottlenecks=tuple(model.link_names[link] for link in order),
        prices=Named(model.link_names, found.prices),
        **found.outcome(),
    )
