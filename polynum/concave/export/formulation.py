"""A concave program, written once for any modelling library."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints, Sparse
from polynum.concave.export import tangents
from polynum.concave.export.library import Library, Writer
from polynum.concave.export.shapes import conic_forms
from polynum.concave.export.terms import Term
from polynum.program.program import Program
from polynum.program.propagation import reach
from polynum.program.segments import Segments
from polynum.utilities.kinds import Utility

_MAX_TANGENTS = 200_000  # in all
_ZOOM = np.linspace(-1, 1, 17)[:, None]


class Focus(NamedTuple):
    """Rates near which a utility without a conic form gets more tangents."""

    rates: Floats
    radius: float  # as a share of each column's range


def backend_named(name: str) -> Any:
    """The module for a library. Importing it takes a second."""
    return import_module(f"polynum.concave.export.in_{name}")


def typical_point(program: Program, near: Floats | None = None) -> Floats:
    """Rates of the size that an optimum's should have, strictly inside the box."""
    segments = Segments(program)
    fair = segments.point(segments.fair_share())
    return fair if near is None else near + 1e-3 * (fair - near)


class Formulation:
    """The library's `problem`, whose first constraint is the links'.

    Its variables are "rates", and where the model has them "path_rates" and "loads". With
    `scaled` they, the rows and the objective are all divided by their sizes at the reference.
    """

    def __init__(
        self,
        program: Program,
        library: Library,
        reference: Floats,
        *,
        scaled: bool,
        tangents_each: int,
        foci: Sequence[Focus] = (),
    ) -> None:
        self._program, self._library, self._reference = program, library, reference
        self._tangents_each, self._foci = tangents_each, foci
        self.approximated: list[int] = []  # the columns that got tangents
        self.excess = 0.0  # the most that those lie above the utilities, together
        self._sizes, self._utility_size, self._scaled = np.ones(len(reference)), 1.0, scaled
        if scaled:
            self._sizes = np.where(reference != 0, np.abs(reference), 1.0)
            pay = np.nan_to_num(np.abs(reference * program.objective.slope(reference)), posinf=0.0)
            self._utility_size = max(float(pay.mean()), 1e-3 * abs(program.scale) / len(pay))
        self.variables = self._declare()
        self._priced = self._constrain()
        self.problem = library.maximize(self._objective())

    def point(self, backend: Any) -> Floats | None:
        """The program's point, after a solve."""
        values = backend.value_of(self.variables)
        return None if values is None else np.asarray(values * self._sizes)

    def prices(self, backend: Any) -> Floats | None:
        """The prices of the program's rows, from the duals."""
        prices = np.zeros(len(self._program.limit))
        for rows, sizes, constraint in self._priced:
            if (dual := backend.dual_of(constraint)) is None:
                return None
            prices[rows] = dual * self._utility_size / sizes
        return self._program.row_prices(self._program.link_prices(prices))

    def _declare(self) -> Any:
        network = self._program.network
        counts = len(network.flow_names), len(network.split_paths), len(network.costs)
        named = zip(("rates", "path_rates", "loads"), counts, strict=True)
        parts = [self._library.variable(count, name) for name, count in named if count]
        return parts[0] if len(parts) == 1 else self._library.stack(parts)

    def _sides(self, matrix: Sparse, limit: Floats) -> tuple[Any, Any, Floats]:
        """matrix @ z, the limit, and what each row was divided by."""
        library, sizes = self._library, np.ones(len(limit))
        if self._scaled:
            sizes = np.maximum(abs(matrix) @ self._sizes, np.abs(limit))
            sizes[sizes == 0] = 1.0
            matrix = sp.diags_array(1 / sizes) @ matrix @ sp.diags_array(self._sizes)
        load = library.product(matrix, self.variables, np.zeros(len(limit)))
        return load, library.constant(limit / sizes), sizes

    def _constrain(self) -> list[tuple[Ints, Floats, Any]]:
        program, network, require = self._program, self._program.network, self._library.require
        links, splits = len(network.capacity), len(network.split_flows)
        priced: list[tuple[Ints, Floats, Any]] = []
        for rows in (np.arange(links), np.arange(links + 2 * splits, len(program.limit))):
            if len(rows):
                load, limit, sizes = self._sides(program.matrix[rows], program.limit[rows])
                priced.append((rows, sizes, require(load <= limit)))
        if splits:
            require(self._sides(program.matrix[links : links + splits], np.zeros(splits))[0] == 0)
        require(self.variables >= self._library.constant(program.lower / self._sizes))
        caps = _stated_caps(program)
        if len(capped := np.flatnonzero(np.isfinite(caps))):
            rates, limit, _ = self._sides(self._pick(capped), caps[capped])
            require(rates <= limit)
        return priced

    def _pick(self, columns: Ints) -> Sparse:
        count = len(columns)
        parts = np.ones(count), columns, np.arange(count + 1)
        return sp.csr_array(parts, shape=(count, len(self._sizes)))

    def _objective(self) -> Any:
        program, weight = self._program, 1 / self._utility_size
        fixed = np.flatnonzero(program.lower >= program.upper)
        constant = program.objective.constant.copy()
        constant[fixed] = program.objective.value(program.lower)[fixed]
        totals = []
        for utility, columns in program.objective.blocks:
            free = program.lower[columns] < program.upper[columns]
            if not free.any():
                continue
            utility, columns = utility.take(free), columns[free]
            for flows, term in conic_forms(utility, program.lower[columns], program.upper[columns]):
                term = term or self._envelope(utility.take(flows), columns[flows])
                totals.append(self._write(columns[flows], term, weight))
        first, *rest = totals or [self._library.dot(np.zeros(len(constant)), self.variables)]
        total = sum(rest, first)
        return total + weight * float(constant.sum()) if constant.any() else total

    def _write(self, columns: Ints, term: Term, weight: float) -> Any:
        x = self.variables
        if self._scaled or len(columns) < len(self._sizes):
            pick = sp.diags_array(self._sizes[columns]) @ self._pick(columns)
            x = self._library.product(pick, x, np.zeros(len(columns)))
        return Writer(self._library, x, self._reference[columns]).total(term, weight)

    def _envelope(self, utility: Utility, columns: Ints) -> Term:
        low, high = self._program.lower[columns], self._program.upper[columns]
        count = min(self._tangents_each, max(_MAX_TANGENTS // len(columns), 16))
        points = tangents.spread_points(utility, low, high, count)
        self.approximated += columns.tolist()
        self.excess += float(tangents.errors(utility, points).max(axis=0).sum())
        span = np.minimum(high - low, 16 * (self._reference[columns] - low))
        near = [focus.rates[columns] + _ZOOM * focus.radius * span for focus in self._foci]
        return tangents.envelope(utility, np.vstack([points, *near]), low, high)


def _stated_caps(program: Program) -> Floats:
    """The upper ends that no row implies. One that a row does would take its price away."""
    network = program.network
    flows, limited = len(network.flow_names), reach(network, network.max_rate).rate_high
    of_flows = np.where(np.isfinite(limited), network.max_rate, program.upper[:flows])
    of_paths = np.full(len(network.split_paths), np.inf)
    return np.concatenate([of_flows, of_paths, network.capacity[network.cost_links]])
