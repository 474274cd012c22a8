"""Caps that signed rows imply only together, as in f <= 1 + g/2 and g <= 1 + f/2."""

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.linear_programs import equilibrate, maximize, typical_sizes
from polynum.common.rationals import cancels_exactly
from polynum.model.network import Network
from polynum.program.propagation import Box
from polynum.program.repair import Region

_FEW = 60  # flows that each get a linear program, and so a tight cap; more share one
_PADDING = 1e-6


class JointRows:
    """The rows of a model, scaled for linear programs on its path rates."""

    def __init__(self, network: Network, box: Box) -> None:
        region = Region(network, box)
        rows = np.flatnonzero(np.isfinite(region.limit))
        self._network, self._box = network, box
        self._sizes = sizes = typical_sizes(region.matrix, region.limit, box.low, box.high)
        self._uses = region.matrix[rows]
        self._matrix, row_sizes = equilibrate(self._uses, sizes)
        self._limit = region.limit[rows] / row_sizes
        self._low, self._high = box.low / sizes, box.high / sizes

    def caps(self) -> Floats:
        """Each flow's upper end, made finite wherever the rows' prices show that it is."""
        flow_of, free = self._network.flow_of, np.isinf(self._high)
        flows = np.flatnonzero(np.isinf(self._box.rate_high))
        groups = [flow_of == flow for flow in flows] if len(flows) <= _FEW else [self._confined()]
        high = self._high.copy()
        for paths in groups:
            high = np.where(free, np.minimum(high, self._ends_by_prices(paths & free)), high)
        padded = np.where(free, (high * (1 + _PADDING) + _PADDING) * self._sizes, self._box.high)
        return np.where(
            np.isinf(self._box.rate_high), self._network.rates_of(padded), self._box.rate_high
        )

    def _confined(self) -> Bools:
        """The paths that lie on no feasible ray."""
        free = np.flatnonzero(np.isinf(self._high))
        count, unit = len(free), sp.eye_array(len(free))
        matrix = sp.block_array([[self._matrix[:, free], None], [-unit, unit]], format="csr")
        gain, top = np.repeat([0.0, 1.0], count), np.repeat([np.inf, 1.0], count)
        found = maximize(gain, matrix, np.zeros(matrix.shape[0]), np.zeros(2 * count), top)
        confined = np.zeros(len(self._high), bool)
        confined[free] = found is not None and found.point[count:] < 0.5
        return confined

    def _ends_by_prices(self, paths: Bools) -> Floats:
        """The LP solver drops tiny uses, so only its prices are taken, and checked on all uses."""
        none = np.full(len(paths), np.inf)
        found = maximize(paths.astype(float), self._matrix, self._limit, self._low, self._high)
        if found is None or not found.prices.any():
            return none
        prices = np.where(found.prices > 1e-13 * found.prices.max(), found.prices, 0.0)
        charge = self._matrix.T @ prices
        level = np.abs(charge) <= 1e-14 * (abs(self._matrix).T @ prices)
        if not cancels_exactly(self._uses[prices > 0][:, level & np.isinf(self._high)]):
            return none
        charge[level] = 0.0
        room = prices @ self._limit - charge @ np.where(charge < 0, self._high, self._low)
        return np.where(paths & (charge > 0), self._low + max(room, 0.0) / charge, none)

    def pinned(self, flows: Ints) -> Ints:
        """Those of the flows that seem unable to rise above their lower ends at all."""
        flow_of = self._network.flow_of
        while len(flows):
            paths = np.isin(flow_of, flows)
            # Each may count only a little, so that one program lifts nearly all that can rise.
            unit = sp.eye_array(len(paths), format="csr")[paths]
            matrix = sp.block_array([[self._matrix, None], [-unit, sp.eye_array(unit.shape[0])]])
            little, nothing = np.full(unit.shape[0], 1e-3), np.zeros(unit.shape[0])
            found = maximize(
                np.append(0.0 * paths, 1e3 * little),
                matrix.tocsr(),
                np.append(self._limit, -self._low[paths]),
                np.append(self._low, nothing),
                np.append(self._high, little),
            )
            if found is None:
                return flows[:0]
            rising = flow_of[paths][found.point[len(paths) :] > 1e-9]
            if not len(rising):
                break
            flows = np.setdiff1d(flows, rising)
        return flows
