"""From named links and flows to a model's arrays, and back."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Sparse, as_number
from polynum.common.names import Name, Names, suggestion
from polynum.common.options import require_flag
from polynum.common.units import DEFAULT_UNIT, as_rate, warn_of_bare_numbers
from polynum.errors import ModelError
from polynum.model.parts import Flow, Link
from polynum.utilities.formulas.from_sympy import formula_text, is_sympy
from polynum.utilities.objective import Objective


def to_arrays(links: Mapping[Name, Any], flows: Mapping[Name, Flow], unit: str | None) -> Any:
    """The arguments of `Model.assemble`."""
    for what, given in (("links", links), ("flows", flows)):
        if not isinstance(given, Mapping):
            raise ModelError(f"{what} must be a dict by name, not a {type(given).__name__}")
    declared = [link if isinstance(link, Link) else Link(link) for link in links.values()]
    named = list(zip(links, declared, strict=True))
    position = {name: index for index, name in enumerate(links)}
    rows: list[int] = []
    uses: list[float] = []
    entries, path_start, limits = [0], [0], []
    for name, flow in flows.items():
        try:
            for route in _routes(flow):
                _add_route(route, position, rows, uses)
                entries.append(len(rows))
            require_flag("single_path", flow.single_path, error=ModelError)
            low = as_rate(flow.min_rate, unit, "min_rate")
            limits.append((low, as_rate(flow.max_rate, unit, "max_rate")))
        except ModelError as error:
            raise ModelError(f"flow {name!r}: {error}") from None
        path_start.append(len(entries) - 1)
    written: list[object] = [link.capacity for link in declared]
    written += [limit for flow in flows.values() for limit in (flow.min_rate, flow.max_rate)]
    converted = unit is None and any(isinstance(number, str) for number in written)
    multipath = any(flow.paths is not None for flow in flows.values())
    shape = len(links), len(entries) - 1
    arrays = {
        "routing": sp.csc_array((np.array(uses, float), np.array(rows, int), entries), shape=shape),
        "capacity": [as_rate(link.capacity, unit, f"link {n!r}: capacity") for n, link in named],
        "objective": Objective.of([flow.utility for flow in flows.values()], list(flows)),
        "link_names": Names(links),
        "flow_names": Names(flows),
        "min_rate": [low for low, _ in limits],
        "max_rate": [high for _, high in limits],
        "path_start": np.array(path_start) if multipath else None,
        "single_path": [flow.single_path for flow in flows.values()],
        "costs": {position[n]: _cost(n, link) for n, link in named if link.cost is not None},
        "unit": unit or (DEFAULT_UNIT if converted else None),
    }
    if converted and any(not isinstance(w, str) and w not in (0, np.inf) for w in written):
        warn_of_bare_numbers("the model")
    return arrays


def route_of(by_path: Sparse, path: int, link_names: Names) -> Any:
    """One path's route, from the routing matrix stored by columns."""
    span = slice(by_path.indptr[path], by_path.indptr[path + 1])
    names, uses = [link_names[row] for row in by_path.indices[span]], by_path.data[span]
    return names if (uses == 1).all() else dict(zip(names, uses.tolist(), strict=True))


def _routes(flow: object) -> tuple[Any, ...]:
    if not isinstance(flow, Flow):
        raise ModelError(f"expected a Flow, not {flow!r:.60}")
    if flow.utility is None:
        raise ModelError("it has no utility")
    if (flow.route is None) == (flow.paths is None):
        raise ModelError("it needs either a route or paths")
    if flow.paths is None:
        return (flow.route,)
    if not isinstance(flow.paths, tuple) or not flow.paths:
        raise ModelError("paths must be a list of one or more routes")
    return flow.paths


def _add_route(route: Any, position: dict[Name, int], rows: list[int], uses: list[float]) -> None:
    if not isinstance(route, tuple | Mapping):
        raise ModelError(f"a route is a list of link names or a dict of uses, not {route!r:.60}")
    start = len(rows)
    for link in route:
        try:
            rows.append(position[link])
        except (KeyError, TypeError):
            if _is_a_path(link, position):
                raise ModelError(
                    f"its route holds the path {link!r:.60}; for several paths, write "
                    "Flow(paths=[...], utility=...)"
                ) from None
            raise ModelError(f"unknown link {link!r:.80}{suggestion(link, position)}") from None
    if isinstance(route, Mapping):
        uses += [as_number(use, f"the use of link {link!r}") for link, use in route.items()]
    elif len(set(rows[start:])) < len(route):
        twice = next(link for link in route if route.count(link) > 1)
        raise ModelError(f"its route lists link {twice!r} twice; to cross it twice, give it use 2")
    else:
        uses += [1.0] * len(route)


def _is_a_path(entry: object, links: Mapping[Name, int]) -> bool:
    """A tuple may also be the misspelt name of a link, such as a pair of nodes."""
    if isinstance(entry, tuple):
        return any(isinstance(part, Hashable) and part in links for part in entry)
    return isinstance(entry, list | Mapping)


def _cost(name: Name, link: Link) -> str:
    try:
        if is_sympy(link.cost):
            return formula_text(link.cost)
        if not isinstance(link.cost, str):
            raise ModelError(f"a cost is a formula in x, not {link.cost!r:.60}")
    except ModelError as error:
        raise ModelError(f"link {name!r}: {error}") from None
    return link.cost
