"""A model as the plain data of a model file. Reading that data gives the same model."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from polynum.common.names import Name, Names
from polynum.errors import ModelError
from polynum.formats.models.document import FORMAT
from polynum.formats.text.messages import quote
from polynum.model import Layout, Model
from polynum.utilities.objective import Spec


def describe(model: Model) -> dict[str, Any]:
    link_keys = _keys(model.link_names)
    document: dict[str, Any] = {"format": FORMAT}
    if model.unit is not None:
        document["unit"] = model.unit
    document["links"] = dict(zip(link_keys, _links(model), strict=True))
    flow_keys = _keys(model.flow_names)
    document["flows"] = dict(zip(flow_keys, _flows(model, link_keys), strict=True))
    if model.layout is not None:
        document["layout"] = describe_layout(model.layout)
    return document


def _keys(names: Names) -> list[str]:
    """Text for each name: itself if it is text, and otherwise text that no other has."""
    taken = {name for name in names if isinstance(name, str)}
    keys = []
    for name in names:
        key = str(name)
        while not isinstance(name, str) and key in taken:
            key += "_"
        taken.add(key)
        keys.append(key)
    return keys


def describe_name(name: Name) -> Any:
    if isinstance(name, tuple):
        return [describe_name(part) for part in name]
    if isinstance(name, np.generic):
        name = name.item()
    for kind in (str, bool, int):
        if isinstance(name, kind):
            return kind(name)
    if isinstance(name, float) and math.isfinite(name):
        return name
    raise ModelError(f"the name {quote(name)} cannot be saved; use text, numbers or tuples of them")


def _named(name: Name) -> dict[str, Any]:
    return {} if isinstance(name, str) else {"name": describe_name(name)}


def _number(value: float) -> float:
    return int(value) if value.is_integer() and 0 < abs(value) < 1e15 else value


def _links(model: Model) -> Iterator[Any]:
    for link, capacity in enumerate(model.capacity.tolist()):
        entry = _named(model.link_names[link])
        if capacity != math.inf:
            entry["capacity"] = _number(capacity)
        if link in model.costs:
            entry["cost"] = model.costs[link]
        yield entry["capacity"] if list(entry) == ["capacity"] else entry


def _flows(model: Model, link_keys: list[str]) -> Iterator[dict[str, Any]]:
    routes = list(_routes(model, link_keys))
    starts = range(len(routes) + 1) if model.path_start is None else model.path_start.tolist()
    # A model may have paths although no flow has more than one.
    single_paths = model.path_start is not None and len(routes) == len(model.flow_names)
    limits = zip(model.min_rate.tolist(), model.max_rate.tolist(), strict=True)
    for flow, ((start, stop), (low, high)) in enumerate(zip(pairwise(starts), limits, strict=True)):
        entry = _named(model.flow_names[flow])
        if stop - start > 1 or single_paths:
            entry["paths"] = routes[start:stop]
        else:
            entry["route"] = routes[start]
        entry["utility"] = describe_utility(model.objective.spec(flow))
        if low != 0:
            entry["min_rate"] = _number(low)
        if high != math.inf:
            entry["max_rate"] = _number(high)
        yield entry


def _routes(model: Model, link_keys: list[str]) -> Iterator[Any]:
    by_path = model.routing.tocsc()
    for start, stop in pairwise(by_path.indptr.tolist()):
        keys = [link_keys[link] for link in by_path.indices[start:stop].tolist()]
        uses = by_path.data[start:stop].tolist()
        whole = uses.count(1.0) == len(uses)
        yield keys if whole else dict(zip(keys, map(_number, uses), strict=True))


def describe_utility(spec: Spec) -> Any:
    return spec if isinstance(spec, str) else {"kind": spec.kind, **spec.parameters()}


def describe_layout(layout: Layout) -> dict[str, Any]:
    positions = np.asarray(layout.positions, float).tolist()
    return {
        "labels": [str(label) for label in layout.labels],
        "positions": [pair if all(map(math.isfinite, pair)) else [] for pair in positions],
        "ends": np.asarray(layout.ends).tolist(),
    }
