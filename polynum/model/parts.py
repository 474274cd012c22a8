"""What a model script declares: flows and links. A `Problem` checks them, as it has their names."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

from polynum.common.arrays import Floats, Ints
from polynum.common.names import Name

Route: TypeAlias = Iterable[Name] | Mapping[Name, float]


@dataclass(frozen=True)
class Flow:
    """A flow on one `route`, or on several `paths` whose rates add up.

    Args:
        route: A list of link names, or a dict from each to what a unit of rate uses of it.
        utility: A formula in x, a utility object such as `Log()`, or a sympy expression.
        min_rate: The least rate: a number, or text such as "2 Mbit/s".
        max_rate: The greatest rate; None for no limit.
        paths: A list of routes, in place of `route`.
        single_path: Whether the flow uses at most one of its `paths`.

    Examples:
        >>> call = pn.Flow(paths=[["a"], ["b"]], utility="x", single_path=True)
        >>> pn.Problem({"a": 2, "b": 3}, {"call": call}).solve().path_rates
        {'call': (0.0, 3.0)}
    """

    route: Route | None = None
    utility: Any = None
    _: KW_ONLY
    min_rate: float | str = 0
    max_rate: float | str | None = math.inf
    paths: Iterable[Route] | None = None
    single_path: bool = False

    def __post_init__(self) -> None:
        if self.max_rate is None:
            object.__setattr__(self, "max_rate", math.inf)
        object.__setattr__(self, "route", _snapshot(self.route))
        if isinstance(self.paths, Iterable) and not isinstance(self.paths, str | Mapping):
            object.__setattr__(self, "paths", tuple(map(_snapshot, self.paths)))

    def __reduce__(self) -> tuple[Any, ...]:
        paths = None if self.paths is None else [_thawed(path) for path in self.paths]
        limits = self.min_rate, self.max_rate
        return _flow, (_thawed(self.route), self.utility, *limits, paths, self.single_path)


@dataclass(frozen=True)
class Link:
    """A link with a cost. One without needs only its capacity.

    Args:
        capacity: A number, or text such as "10 Gbit/s".
        cost: A convex formula in the link's load x, which is subtracted from the total utility.

    Examples:
        >>> links = {"transit": pn.Link(10, cost="x^2")}
        >>> pn.Problem(links, {"f": pn.Flow(["transit"], "6*x")}).solve().rates
        {'f': 3}
    """

    capacity: float | str = math.inf
    cost: Any = None


class Layout(NamedTuple):
    """Where a topology's links run, for pictures."""

    labels: tuple[str, ...]
    positions: Floats  # nodes x 2; NaN where the file has none
    ends: Ints  # links x 2 node numbers


class AnyPath(NamedTuple):
    """The directed graph in which every flow may use any path. Nodes are numbered from 0."""

    nodes: int
    tail: Ints  # of each link
    head: Ints
    source: Ints  # of each flow
    target: Ints

    def in_order(self, flow: int, links: Ints) -> list[int]:
        """The links of one of a flow's paths, from its source to its target."""
        leaving = dict(zip(self.tail[links].tolist(), links.tolist(), strict=True))
        node, route = int(self.source[flow]), []
        while node in leaving:
            route.append(leaving.pop(node))
            node = int(self.head[route[-1]])
        return route


def _snapshot(route: Any) -> Any:
    if isinstance(route, Mapping):
        return MappingProxyType(dict(route))
    return tuple(route) if isinstance(route, Iterable) and not isinstance(route, str) else route


def _thawed(route: Any) -> Any:
    return dict(route) if isinstance(route, Mapping) else route


def _flow(
    route: Any, utility: Any, low: float, high: float, paths: Any, single: bool = False
) -> Flow:
    return Flow(route, utility, min_rate=low, max_rate=high, paths=paths, single_path=single)
