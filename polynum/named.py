"""The read-only mappings in which a result gives its numbers and paths by name."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from polynum.common.arrays import Floats, frozen
from polynum.common.names import Name, Names
from polynum.model.paths import Paths
from polynum.program.presolve import PresolvedModel

_Entry = TypeVar("_Entry")


class _ByName(Mapping[Name, _Entry]):
    """Read-only numbers by name. `np.asarray` gives them in model order."""

    def __init__(self, names: Names, values: Floats) -> None:
        self._names, self._values = names, frozen(np.asarray(values, float) + 0.0)

    @property
    def names(self) -> Names:
        return self._names

    def __iter__(self) -> Iterator[Name]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(frozen(self._values.view()), dtype=dtype, copy=copy)


class Named(_ByName[float]):
    """One number for each link or flow."""

    def __getitem__(self, name: Name) -> float:
        return float(self._values[self._names.index(name)])

    def to_dict(self) -> dict[str, float | None]:
        return dict(
            zip(map(str, self._names), map(finite_or_none, self._values.tolist()), strict=True)
        )

    def to_pandas(self) -> Any:
        import pandas as pd

        return pd.Series(self._values.copy(), index=list(self._names))

    def __repr__(self) -> str:
        shown = [f"{self._names[k]!r}: {self._values[k]:.6g}" for k in range(min(len(self), 12))]
        return "{" + ", ".join(shown + [f"... {len(self) - 12:,} more"] * (len(self) > 12)) + "}"


class PathRates(_ByName[tuple[float, ...]]):
    """Each flow's rate on each of its paths."""

    def __init__(self, model: PresolvedModel, values: Floats) -> None:
        super().__init__(model.flow_names, values)
        self._starts = model.path_start

    def __getitem__(self, name: Name) -> tuple[float, ...]:
        flow = self._names.index(name)
        start, stop = (flow, flow + 1) if self._starts is None else self._starts[flow : flow + 2]
        return tuple(self._values[start:stop].tolist())

    def to_dict(self) -> dict[str, list[float]]:
        return {str(name): list(own) for name, own in self.items()}

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 12 else f"<path rates of {len(self):,} flows>"


class Routes(Mapping[Name, tuple[tuple[Name, ...], ...]]):
    """With any path, each flow's paths, as the names of their links from source to target."""

    def __init__(self, model: PresolvedModel) -> None:
        self._model = model

    @cached_property
    def _paths(self) -> Paths:
        return Paths.of(self._model)

    def __getitem__(self, name: Name) -> tuple[tuple[Name, ...], ...]:
        model, flow = self._model, self._model.flow_names.index(name)
        assert model.any_path is not None
        routes = (model.any_path.in_order(flow, self._paths.links(k)) for k in model.paths_of(flow))
        return tuple(tuple(model.link_names[link] for link in route) for route in routes)

    def __iter__(self) -> Iterator[Name]:
        return iter(self._model.flow_names)

    def __len__(self) -> int:
        return len(self._model.flow_names)

    def to_dict(self) -> dict[str, list[list[str]]]:
        return {str(name): [*map(as_texts, own)] for name, own in self.items()}

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 12 else f"<paths of {len(self):,} flows>"


def finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def as_texts(names: Sequence[Name]) -> list[str]:
    return [str(name) for name in names]
