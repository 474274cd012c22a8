"""The rates that flows can reach, and the checks that presolve can't make without paths."""

import numpy as np

from polynum.common.arrays import EPS, Floats, first
from polynum.errors import MethodError, ModelError
from polynum.model.cheapest_paths import Graph
from polynum.program.presolve import PresolvedModel
from polynum.utilities.curves import Curves
from polynum.utilities.kinds import UndefinedError


def require_divisible(model: PresolvedModel, what: str) -> None:
    """Refuse the models in which sending less, or splitting finer, may not be possible."""
    for flow in model.unsplittable[:1]:
        raise MethodError(
            f"flow {model.flow_names[flow]!r} must choose a single path, which makes {what} "
            "combinatorial; let it split, or give it one route"
        )
    if model.signed:
        uses = model.routing.tocoo()
        entry = int(np.argmin(uses.data))
        flow, link = model.flow_of[uses.col[entry]], uses.row[entry]
        raise MethodError(
            f"flow {model.flow_names[flow]!r} uses link {model.link_names[link]!r} negatively, "
            f"but {what} needs flows that only take capacity"
        )


def reachable(model: PresolvedModel) -> Curves:
    """Each flow's utility, from its minimum rate to a finite rate that it need not pass."""
    if model.any_path is None:
        return model.objective.on(model.min_rate, model.program.box.rate_high)
    ends, capacity = model.any_path, model.capacity
    graph, limited = Graph(ends, capacity > 0), np.isfinite(capacity)
    crossed = graph.cheapest(1.0 * limited)
    leaving = np.bincount(ends.tail, capacity, ends.nodes)[ends.source]
    entering = np.bincount(ends.head, capacity, ends.nodes)[ends.target]
    upper: Floats = np.minimum(np.minimum(leaving, entering), capacity[limited].sum())
    upper = np.where(crossed == 0, np.inf, np.where(crossed < np.inf, upper, 0.0))
    upper = np.clip(upper * (1 + len(capacity) * EPS), model.min_rate, model.max_rate)
    if (flow := first(np.isinf(upper))) is not None:
        raise MethodError(
            f"flow {model.flow_names[flow]!r} may take any path, and one has no link with a "
            "capacity; give the flow a max_rate, or the links capacities"
        )
    try:
        return model.objective.on(model.min_rate, upper)
    except UndefinedError as error:
        raise ModelError(
            f"flow {model.flow_names[error.column]!r}: its utility has no finite value at the "
            f"rate {error.rate:g}; check its rate limits and the capacities of the links"
        ) from None
