"""A model: immutable, and checked when it is built."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Floats, Ints, Sparse, frozen
from polynum.common.names import Name, Names, suggestion
from polynum.common.options import require_flag
from polynum.common.units import as_rate, bits_per_second
from polynum.errors import ModelError
from polynum.model.declarations import route_of, to_arrays
from polynum.model.network import Network, as_routing, flags, one_each, path_starts
from polynum.model.parts import AnyPath, Flow, Layout, Link
from polynum.utilities.objective import Objective


class Model(Network):
    """Links, flows and utilities."""

    unit: str | None
    layout: Layout | None

    def __init__(
        self,
        links: Mapping[Name, Any],
        flows: Mapping[Name, Flow],
        unit: str | None = None,
        *,
        max_min: bool = False,
    ) -> None:
        vars(self).update(vars(self.assemble(**to_arrays(links, flows, unit), max_min=max_min)))

    @classmethod
    def from_matrix(
        cls,
        routing: Any,
        capacity: ArrayLike,
        utility: Any,
        *,
        min_rate: ArrayLike = 0,
        max_rate: ArrayLike | None = math.inf,
        flow_of: ArrayLike | None = None,
        single_path: ArrayLike = False,
        max_min: bool = False,
    ) -> Self:
        """A model from a links x flows matrix, with links and flows named 0, 1, ...

        `utility` is one utility for all flows, or a list in which each entry covers as many
        flows as its parameters have rows.
        """
        routing = as_routing(routing)
        starts = None if flow_of is None else path_starts(flow_of, routing.shape[1])
        flows = routing.shape[1] if starts is None else len(starts) - 1
        objective = Objective.from_blocks(utility, flows)
        return cls._checked(
            routing,
            capacity,
            objective,
            min_rate=min_rate,
            max_rate=math.inf if max_rate is None else max_rate,
            path_start=starts if flows < routing.shape[1] else None,
            single_path=single_path,
            max_min=max_min,
        )

    @classmethod
    def assemble(
        cls, *, routing: Any, capacity: ArrayLike, objective: Objective, **rest: Any
    ) -> Self:
        """A model from its arrays. `rest` takes the names of the other attributes."""
        return cls._checked(as_routing(routing), capacity, objective, **rest)

    @classmethod
    def _checked(
        cls,
        routing: Sparse,
        capacity: ArrayLike,
        objective: Objective,
        *,
        link_names: Iterable[Name] | None = None,
        flow_names: Iterable[Name] | None = None,
        min_rate: ArrayLike = 0,
        max_rate: ArrayLike = math.inf,
        path_start: Ints | None = None,
        costs: Mapping[int, str] | None = None,
        unit: str | None = None,
        layout: Layout | None = None,
        use_range: tuple[float, float] | None = None,
        single_path: ArrayLike = False,
        max_min: bool = False,
        any_path: AnyPath | None = None,
    ) -> Self:
        (links, paths), flows, uses = routing.shape, len(objective), routing.data
        if not flows:
            raise ModelError("a model needs at least one flow")
        if unit is not None:
            bits_per_second(unit)
        if any(not 0 <= link < links for link in costs or ()):
            raise ModelError("a cost belongs to a link that is not in the model")
        network = Network(
            routing,
            one_each(capacity, links, "capacity", "link"),
            objective,
            _names(link_names, links, "link"),
            _names(flow_names, flows, "flow"),
            one_each(min_rate, flows, "min_rate", "flow"),
            one_each(max_rate, flows, "max_rate", "flow"),
            _path_start(path_start, flows, paths),
            dict(costs or {}),
            use_range or ((float(uses.min()), float(uses.max())) if len(uses) else (1.0, 1.0)),
            flags(single_path, flows, "single_path"),
            require_flag("max_min", max_min, error=ModelError),
            any_path,
        )
        network.check()
        model = object.__new__(cls)
        vars(model).update(vars(network), unit=unit, layout=layout)
        model._prepare(network)
        return model

    def _prepare(self, network: Network) -> None:
        """Where a subclass derives what it needs from the checked arrays."""

    @classmethod
    def of(cls, model: "Model") -> Self:
        """The same model as an instance of this class."""
        twin = object.__new__(cls)
        vars(twin).update(vars(model))
        return twin

    def replace(
        self,
        *,
        capacity: Any = None,
        utility: Any = None,
        min_rate: Any = None,
        max_rate: Any = None,
    ) -> Self:
        """A model with the same routes and these changes. It shares all that stays the same.

        Each argument is a dict of changes by name, or a whole new value as `from_matrix` takes it.
        """
        return self._checked(
            self.routing,
            self._changed(self.capacity, capacity, self.link_names, "link", "capacity"),
            self._changed_objective(utility),
            link_names=self.link_names,
            flow_names=self.flow_names,
            min_rate=self._changed(self.min_rate, min_rate, self.flow_names, "flow", "min_rate"),
            max_rate=self._changed(self.max_rate, max_rate, self.flow_names, "flow", "max_rate"),
            path_start=self.path_start,
            costs=self.costs,
            unit=self.unit,
            layout=self.layout,
            use_range=self.use_range,
            single_path=self.single_path,
            max_min=self.max_min,
            any_path=self.any_path,
        )

    def _changed(self, old: Floats, change: Any, names: Names, kind: str, what: str) -> Any:
        if not isinstance(change, Mapping):
            return old if change is None else change
        new = old.copy()
        for name, value in change.items():
            new[_position(names, name, kind)] = as_rate(
                value, self.unit, f"{kind} {name!r}: {what}"
            )
        return new

    def _changed_objective(self, change: Any) -> Objective:
        count = len(self.objective)
        if not isinstance(change, Mapping):
            return self.objective if change is None else Objective.from_blocks(change, count)
        columns = np.arange(count)
        changed = [_position(self.flow_names, name, "flow") for name in change]
        columns[changed] = count + np.arange(len(change))
        new = Objective.of(change.values(), list(change))
        return Objective.join([self.objective, new]).take(columns)

    @property
    def links(self) -> Mapping[Name, Link]:
        """The links by name, as a script would declare them."""
        capacities = enumerate(self.capacity.tolist())
        links = (Link(capacity, self.costs.get(link)) for link, capacity in capacities)
        return MappingProxyType(dict(zip(self.link_names, links, strict=True)))

    @property
    def flows(self) -> Mapping[Name, Flow]:
        """The flows by name, as a script would declare them."""
        return MappingProxyType(self._flows)

    @cached_property
    def _flows(self) -> dict[Name, Flow]:
        by_path, flows = self.routing.tocsc(), {}
        starts = np.arange(len(self.flow_names) + 1) if self.path_start is None else self.path_start
        for flow, name in enumerate(self.flow_names):
            paths = range(starts[flow], starts[flow + 1])
            routes = [route_of(by_path, path, self.link_names) for path in paths]
            flows[name] = Flow(
                routes[0] if len(routes) == 1 else None,
                self.objective.spec(flow),
                min_rate=float(self.min_rate[flow]),
                max_rate=float(self.max_rate[flow]),
                paths=routes if len(routes) > 1 else None,
                single_path=bool(self.single_path[flow]),
            )
        return flows

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a problem is immutable; `replace` makes a changed copy")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.flow_names)} flows, {len(self.capacity)} links>"


def _names(given: Iterable[Name] | None, count: int, kind: str) -> Names:
    names = given if isinstance(given, Names) else Names(range(count) if given is None else given)
    if len(names) != count:
        raise ModelError(f"there are {count} {kind}s, but {len(names)} {kind} names")
    if names is not given:
        names.require_distinct(kind)
    return names


def _path_start(given: Ints | None, flows: int, paths: int) -> Ints | None:
    if given is None:
        if paths != flows:
            raise ModelError(f"routing has {paths} columns, but there are {flows} flows")
        return None
    starts = np.array(given, int)
    if starts.shape != (flows + 1,) or (starts[0], starts[-1]) != (0, paths):
        raise ModelError("the flows' paths do not match the columns of routing")
    if (np.diff(starts) < 1).any():
        raise ModelError("every flow needs at least one path")
    return frozen(starts)


def _position(names: Names, name: Name, kind: str) -> int:
    if name not in names:
        raise ModelError(f"unknown {kind} {name!r}{suggestion(name, names)}")
    return names.index(name)
