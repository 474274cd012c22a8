"""From routed rates to the result that users get."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.names import Name
from polynum.program.presolve import PresolvedModel
from polynum.result import Named, PathRates, Result, Status, Stop
from polynum.traffic.clock import Clock
from polynum.traffic.paths import Paths, Routed, with_paths

Route = tuple[Name, ...]


class Routes(Mapping[Name, tuple[Route, ...]]):
    """Each flow's paths, as the names of their links from source to target."""

    def __init__(self, model: PresolvedModel) -> None:
        self._model = model

    @cached_property
    def _paths(self) -> Paths:
        return Paths.of(self._model)

    def __getitem__(self, name: Name) -> tuple[Route, ...]:
        flow, start = self._model.flow_names.index(name), self._paths.start
        return tuple(self._route(flow, path) for path in range(start[flow], start[flow + 1]))

    def _route(self, flow: int, path: int) -> Route:
        graph, matrix = self._model.any_path, self._paths.matrix
        assert graph is not None
        links = matrix.indices[matrix.indptr[path] : matrix.indptr[path + 1]]
        leaving = dict(zip(graph.tail[links].tolist(), links.tolist(), strict=True))
        node, route = int(graph.source[flow]), []
        while node in leaving:
            route.append(leaving.pop(node))
            node = int(graph.head[route[-1]])
        return tuple(self._model.link_names[link] for link in route)

    def __iter__(self) -> Iterator[Name]:
        return iter(self._model.flow_names)

    def __len__(self) -> int:
        return len(self._model.flow_names)

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 12 else f"<paths of {len(self):,} flows>"


def placed(model: PresolvedModel, routed: Routed) -> tuple[PresolvedModel, Floats]:
    """The model and its path rates. With any path, the model lists just the paths in use."""
    if model.any_path is None:
        return model, routed.path_rates
    used = routed.without_shares_below(0.0)
    return with_paths(model, used.paths), used.path_rates


def result_of(
    model: PresolvedModel,
    path_rates: Floats | None,
    prices: Floats,
    clock: Clock,
    *,
    optimal: bool = False,
    **fields: Any,
) -> Result:
    """`fields` hold the method, the bound and, if there are rates, their value and gap."""
    stop = Stop.SOLVER_FAILURE if clock.stop is Stop.CONVERGED else clock.stop
    fields |= {"model": model, "stop": Stop.CONVERGED if optimal else stop}
    fields |= {"history": tuple(clock.history), "iterations": len(clock.history)}
    if path_rates is None:
        return Result(status=Status.UNKNOWN, seconds=clock.seconds, **fields)
    rates = Named(model.flow_names, np.minimum(model.rates_of(path_rates), model.max_rate))
    return Result(
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        rates=rates,
        path_rates=PathRates(model, path_rates),
        prices=Named(model.link_names, prices),
        paths=None if model.any_path is None else Routes(model),
        optima=(rates,) if optimal else (),
        seconds=clock.seconds,
        **fields,
    )
