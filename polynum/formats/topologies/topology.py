"""A network as a file states it, before capacities are settled and flows are routed."""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from polynum.common.arrays import Floats, Ints
from polynum.errors import ModelError
from polynum.formats.text.messages import quote
from polynum.formats.text.quantities import name_and_unit

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("x", "y"))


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
    attributes: Mapping[str, Any]  # by their names in lower case


Walk = tuple[tuple[int, int], ...]  # a path: each edge's number, and the node at which it starts


@dataclass(frozen=True)
class Demands:
    """Columns with an entry for each demand."""

    sources: Ints
    targets: Ints
    values: Sequence[Any] | Floats  # as written; None leaves the rate without a cap
    place: Callable[[int], str]
    unit: str = ""  # of bare numbers
    names: Sequence[str | None] | None = None
    utilities: Sequence[Any] | None = None
    paths: Sequence[Sequence[Walk]] | None = None  # the admissible ones


@dataclass
class Topology:
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    demands: Demands | None = None  # None stands for every pair of connected nodes
    index: dict[Hashable, int] = field(default_factory=dict)
    lists_nodes: bool = True  # an edge list does not, so its nodes have no order
    unit: str | None = None  # the model's, unless the user names another
    weight: str | None = None  # the attribute that the format routes by
    parallel_links: str = "bundle"  # as the format defines them
    metric: str = "weight"  # the attribute that the user may expect it to route by

    @property
    def proper_edges(self) -> list[Edge]:
        return [edge for edge in self.edges if edge.source != edge.target]

    def labels(self) -> tuple[str, ...]:
        """The nodes' labels, with the id added to those that repeat."""
        labels = [_without_arrow(node.label) for node in self.nodes]
        uses = Counter(labels)
        labels = [
            _without_arrow(f"{label}#{node.key}") if uses[label] > 1 else label
            for label, node in zip(labels, self.nodes, strict=True)
        ]
        if len(set(labels)) < len(labels):
            labels = [f"{label}#{position}" for position, label in enumerate(labels)]
        return tuple(labels)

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
        capacity = _capacity(attributes)
        self.edges.append(Edge(source, target, capacity, one_way, place, _folded(attributes)))

    def find(self, key: Hashable, place: str) -> int:
        if key not in self.index:
            raise ModelError(f"{place}: there is no node {quote(key)}")
        return self.index[key]


def _folded(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in attributes.items()}


def _without_arrow(label: str) -> str:
    """The arrow joins two labels in the name of a link or flow."""
    return re.sub("->+", "-", label)


def _capacity(attributes: Mapping[Any, Any]) -> object:
    speed = _folded(attributes).get("linkspeedraw")
    if not is_blank(speed) and _number(speed) != 0:  # a speed of zero was never measured
        return f"{speed} bit/s"
    given = []
    for key, value in attributes.items():
        if "capacity" in str(key).lower() and not is_blank(value):
            name, unit = name_and_unit(str(key).strip())
            if name.lower() == "capacity":
                given.append((unit, value))
    unit, value = min(given, key=lambda entry: bool(entry[0]), default=("", None))
    return f"{value} {unit}" if unit and math.isfinite(_number(value)) else value


def is_blank(value: object) -> bool:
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
