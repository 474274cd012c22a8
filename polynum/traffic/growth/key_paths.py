"""The linear program that moves rate from flows' key paths to their others, solved by HiGHS.

It maximizes the share of some growth that the links can carry. A flow's key is its fullest path
and takes whatever the others leave, so links that two paths share drop out of their column.
"""

from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.common.clock import Clock
from polynum.ledger import Halt, require_time
from polynum.model.paths import Paths
from polynum.result import Stop

_LOWER, _BASIC, _UPPER = (
    getattr(highspy.HighsBasisStatus, f"k{name}") for name in ("Lower", "Basic", "Upper")
)


class Vertex(NamedTuple):
    """A split of the flows, with the basis that it belongs to."""

    shares: Floats
    basic: Bools  # of each path
    has_slack: Bools  # of each link
    stopped: bool  # whether links keep the share of growth below 1


class Amounts(NamedTuple):
    """Rates or loads: those at the start, and those of the whole growth."""

    base: Floats
    growth: Floats


class KeyPathProgram:
    def __init__(self, capacity: Floats, clock: Clock) -> None:
        sizes = capacity[(capacity > 0) & (capacity < np.inf)]
        # HiGHS's tolerances are absolute, and this makes them about 1e-12 of a capacity.
        self._unit = max(sizes.min() / 1e3, sizes.max() / 1e7) if len(sizes) else 1.0
        self._clock, self._highs = clock, highspy.Highs()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "simplex_strategy": 4,  # primal, as the start is feasible
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-10,
            "small_matrix_value": 1e-12,
        }.items():
            self._highs.setOptionValue(option, value)

    def solve(
        self, paths: Paths, start: Vertex, rates: Amounts, loads: Amounts, capacity: Floats
    ) -> tuple[float, Floats, Vertex]:
        """The share, the links' prices and the new vertex. `loads` count the other flows too."""
        flow_of = paths.flow_of
        keys = paths.fullest(start.shares + (start.basic & (start.shares > 0)))
        to_keys = -start.shares
        to_keys[keys] += 1.0
        load = loads.base + paths.matrix @ (to_keys * rates.base[flow_of])
        added = loads.growth + paths.matrix @ (to_keys * rates.growth[flow_of])
        span = max(added.max(initial=0.0), rates.growth.max(initial=0.0)) / self._unit
        if not span > 0:
            return 1.0, np.zeros(len(capacity)), start._replace(stopped=False)
        moves = np.delete(np.arange(len(paths)), keys)
        matrix = _matrix(paths, keys, moves, np.append(added, -rates.growth) / (span * self._unit))
        limits = np.append(capacity - load, rates.base) / self._unit
        columns = np.append(start.basic[moves], start.stopped)
        rows = np.append(start.has_slack, start.basic[keys])
        point, duals, is_basic = self._maximize_last(matrix, limits, span, columns, rows)

        share, prices = min(point[-1] / span, 1.0), np.maximum(duals[: len(load)], 0.0)
        sent, basic = np.zeros(len(paths)), np.empty(len(paths), bool)
        sent[moves] = point[:-1] * self._unit
        sent[keys] = np.maximum(rates.base + share * rates.growth - paths.sums(sent), 0.0)
        sent[keys[paths.sums(sent) == 0]] = 1.0
        ends = np.cumsum([len(moves), 1, len(load)])
        basic[moves], _, has_slack, basic[keys] = np.split(is_basic, ends)
        stopped = bool(share < 1 and prices.any())
        return share, prices, Vertex(paths.shares(sent), basic, has_slack, stopped)

    def _maximize_last(
        self, matrix: Sparse, limits: Floats, most: float, columns: Bools, rows: Bools
    ) -> tuple[Floats, Floats, Bools]:
        """From the basic `columns` and `rows`: the point, the rows' prices, and what is basic."""
        highs, (height, width) = self._highs, matrix.shape
        cost, upper = np.zeros(width), np.full(width, np.inf)
        cost[-1], upper[-1] = -1.0, most
        bounds = np.zeros(width), upper, np.full(height, -np.inf), limits
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        continuous = np.zeros(width, np.int32)
        highs.passModel(width, height, matrix.nnz, 1, 1, 0.0, cost, *bounds, *entries, continuous)
        start = highspy.HighsBasis()
        start.col_status = [_BASIC if basic else _LOWER for basic in columns.tolist()]
        start.row_status = [_BASIC if basic else _UPPER for basic in rows.tolist()]
        highs.setBasis(start)
        for _ in range(2):  # the second time from scratch
            require_time(self._clock)
            highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.seconds_left)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            highs.clearSolver()
        else:
            require_time(self._clock)
            raise Halt(Stop.SOLVER_FAILURE)
        solution, basic = highs.getSolution(), np.zeros(width + height, bool)
        chosen = highs.getBasicVariables()[1]
        basic[np.where(chosen >= 0, chosen, width - 1 - chosen)] = True
        return np.maximum(solution.col_value, 0.0), -np.array(solution.row_dual), basic


def _matrix(paths: Paths, keys: Ints, moves: Ints, last: Floats) -> Sparse:
    """Rows for the links and then the flows; a column for each move off a key, and the `last`."""
    flows, links, rows = paths.flow_of[moves], paths.matrix.shape[0], np.flatnonzero(last)
    apart = paths.matrix[:, moves] - paths.matrix[:, keys[flows]]
    entries = np.append(np.insert(apart.data, apart.indptr[1:], 1.0), last[rows])
    indices = np.append(np.insert(apart.indices, apart.indptr[1:], links + flows), rows)
    starts = np.append(apart.indptr + np.arange(len(moves) + 1), len(entries))
    return sp.csc_array((entries, indices, starts), shape=(len(last), len(moves) + 1))
