"""A network as a file states it, before capacities are settled and flows are routed."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from polynum.errors import ModelError
from polynum.formats.text.messages import quote

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("x", "y"))


class Options(NamedTuple):
    """What a file leaves to its user."""

    utility: object = None
    default_capacity: object = None
    unit: str | None = None
    paths: int | None = None


@dataclass(frozen=True, slots=True)
class Node:
    key: Hashable  # its identity; labels repeat
    label: str
    position: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Edge:
    source: int
    target: int
    capacity: object  # as written: a number, text with a unit, or None
    one_way: bool
    place: str


@dataclass(frozen=True, slots=True)
class Demand:
    source: int
    target: int
    value: object  # as written; None leaves the rate without a cap
    place: str
    name: str | None = None
    paths: tuple[tuple[int, ...], ...] = ()  # admissible paths, as nodes
    utility: object = None


@dataclass
class Topology:
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    demands: list[Demand] | None = None  # None stands for every pair of connected nodes
    index: dict[Hashable, int] = field(default_factory=dict)

    def add_node(self, key: Hashable, attributes: Mapping[Any, Any], place: str) -> None:
        if key in self.index:
            raise ModelError(f"{place}: there are two nodes with the id {quote(key)}")
        attributes = _folded(attributes)
        given = (attributes.get("label"), attributes.get("name"), key)
        labels = (" ".join(str(label).split()) for label in given if label is not None)
        self.index[key] = len(self.nodes)
        self.nodes.append(Node(key, next(filter(None, labels), "?"), _position(attributes)))

    def add_edge(
        self,
        ends: tuple[Hashable, Hashable],
        attributes: Mapping[Any, Any],
        place: str,
        *,
        one_way: bool = False,
    ) -> None:
        source, target = (self.find(key, place) for key in ends)
        self.edges.append(Edge(source, target, _capacity(_folded(attributes)), one_way, place))

    def find(self, key: Hashable, place: str) -> int:
        if key not in self.index:
            raise ModelError(f"{place}: there is no node {quote(key)}")
        return self.index[key]


def _folded(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in attributes.items()}


def _capacity(attributes: Mapping[str, Any]) -> object:
    speed, capacity = attributes.get("linkspeedraw"), attributes.get("capacity")
    if not _is_blank(speed) and _number(speed) != 0:  # a speed of zero was never measured
        return f"{speed} bit/s"
    return None if _is_blank(capacity) else capacity


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _position(attributes: Mapping[str, Any]) -> tuple[float, float]:
    """Coordinates serve only pictures, so ones that make no sense count as unknown."""
    candidates = [(attributes.get(x), attributes.get(y)) for x, y in _COORDINATES]
    for candidate in (*candidates, attributes.get("pos")):
        try:
            x, y = map(_number, candidate)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            continue
        if math.isfinite(x) and math.isfinite(y) and not isinstance(candidate, str):
            return x, y
    return math.nan, math.nan


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
