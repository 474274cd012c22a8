"""Tariffs as users see them: one curve for each link and flow."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.names import Name, suggestion
from polynum.errors import PolynumError
from polynum.program.program import Program

_JUMP = 1e-4  # of a step: how wide a jump is shown


class Tariff(NamedTuple):
    """What one link charges one flow: the line through the points (`loads`, `charges`).

    Attributes:
        link: The link's name.
        flow: The flow's name.
        path: Which of the flow's paths is charged, if it may split its rate; else None.
        loads: Loads that the flow may put on the link: its rate, times its use of the link.
        charges: What it pays for each, in units of utility. The least load pays nothing.
    """

    link: Name
    flow: Name
    path: int | None
    loads: Floats
    charges: Floats

    def at(self, load: Any) -> Any:
        """The charge for a load, or for an array of loads."""
        return np.interp(load, self.loads, self.charges)


class Knots(NamedTuple):
    """The tariffs of the links that have a grid, sorted by link, column and position."""

    link: Ints
    column: Ints
    position: Ints
    charge: Floats
    step: Floats  # of the link's grid
    stepped: Bools  # whether its tariffs jump


class TariffCurves(Mapping[Name, tuple[Tariff, ...]]):
    """Each link's tariffs, by the link's name. A link with a plain price has straight ones.

    Attributes:
        nonlinear: The names of the links that solved a knapsack.

    Examples:
        >>> calls = pn.Problem.from_matrix([[1, 1]], [3], pn.Steps([2], [1]))
        >>> calls.solve("tariffs").tariffs.nonlinear
        (0,)
    """

    def __init__(self, program: Program, prices: Floats, knots: Knots | None = None) -> None:
        self._network, self._box = program.network, program.box
        self._prices, self._knots = prices, knots
        links = () if knots is None else np.unique(knots.link).tolist()
        self.nonlinear = tuple(self._network.link_names[link] for link in links)

    def __len__(self) -> int:
        return len(self._network.link_names)

    def __iter__(self) -> Iterator[Name]:
        return iter(self._network.link_names)

    def __getitem__(self, link: Name) -> tuple[Tariff, ...]:
        names = self._network.link_names
        if link not in names:
            raise KeyError(f"unknown link {link!r}{suggestion(link, names)}")
        return self._of_link(names.index(link))

    def __repr__(self) -> str:
        return f"<tariffs of {len(self):,} links, of which {len(self.nonlinear):,} are nonlinear>"

    def of_flow(self, flow: Name) -> tuple[Tariff, ...]:
        """The tariffs that a flow meets, on all its links."""
        network = self._network
        if flow not in network.flow_names:
            raise PolynumError(f"unknown flow {flow!r}{suggestion(flow, network.flow_names)}")
        paths = np.flatnonzero(network.flow_of == network.flow_names.index(flow))
        links = np.unique(network.routing[:, paths].tocoo().row).tolist()
        return tuple(t for link in links for t in self._of_link(link) if t.flow == flow)

    def to_dict(self) -> dict[str, Any]:
        """For JSON: for each link, a list of `flow`, `path`, `loads` and `charges`."""
        return {
            str(link): [
                {"flow": flow, "path": path, "loads": loads.tolist(), "charges": charges.tolist()}
                for _, flow, path, loads, charges in tariffs
            ]
            for link, tariffs in self.items()
        }

    @cached_property
    def _column_of_path(self) -> Ints:
        network = self._network
        column, split = network.flow_of.copy(), network.split_paths
        free = ~network.single_path[network.flow_of[split]]
        column[split[free]] = len(network.flow_names) + np.flatnonzero(free)
        return column

    def _of_link(self, link: int) -> tuple[Tariff, ...]:
        network, routing = self._network, self._network.routing
        row = slice(routing.indptr[link], routing.indptr[link + 1])
        tariffs: dict[int, Tariff] = {}
        for path, use in zip(routing.indices[row].tolist(), routing.data[row], strict=True):
            flow, column = int(network.flow_of[path]), int(self._column_of_path[path])
            number = None if column == flow else path - int(np.searchsorted(network.flow_of, flow))
            loads = use * np.array([self._box.low[path], self._box.high[path]])
            loads = np.append(loads, tariffs[column].loads if column in tariffs else [])
            loads = np.array([loads.min(), loads.max()])
            points = self._curve(link, column) or (loads, self._prices[link] * (loads - loads[0]))
            names = network.link_names[link], network.flow_names[flow]
            tariffs[column] = Tariff(*names, number, *points)
        return tuple(tariffs.values())

    def _curve(self, link: int, column: int) -> tuple[Floats, Floats] | None:
        """Level between knots, but for the last step before each, or a jump."""
        if (knots := self._knots) is None:
            return None
        start, stop = np.searchsorted(knots.link, [link, link + 1])
        own = start + np.flatnonzero(knots.column[start:stop] == column)
        if not len(own):
            return None
        position, charge = knots.position[own], np.maximum.accumulate(knots.charge[own])
        points = np.union1d(position, position[1:] - (_JUMP if knots.stepped[own[0]] else 1))
        charges = charge[np.searchsorted(position, points, "right") - 1] - charge[0]
        return points * knots.step[own[0]], charges
