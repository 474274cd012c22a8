"""Caps that signed rows imply only together, as in f <= 1 + g/2 and g <= 1 + f/2."""

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.linear_programs import ScaledRows, maximize
from polynum.common.rationals import cancels_exactly
from polynum.model.network import Network
from polynum.program.propagation import Box
from polynum.program.repair import Region

_FEW = 60  # flows that each get a linear program, and so a tight cap; more share one
_PADDING = 1e-6


class JointRows(ScaledRows):
    """The rows of a model, scaled for linear programs on its path rates."""

    def __init__(self, network: Network, box: Box) -> None:
        region = Region(network, box)
        super().__init__(region.matrix, region.limit, box.low, box.high)
        self._network, self._box = network, box
        self._uses = region.matrix[self.rows]

    def caps(self) -> Floats:
        """Each flow's upper end, made finite wherever the rows' prices show that it is."""
        network, box, free = self._network, self._box, np.isinf(self.high)
        flows, high = np.flatnonzero(np.isinf(box.rate_high)), self.high
        few = len(flows) <= _FEW
        for paths in [network.flow_of == flow for flow in flows] if few else [self._confined()]:
            high = np.minimum(high, self._ends_by_prices(paths & free))
        padded = np.where(free, (high * (1 + _PADDING) + _PADDING) * self.sizes, box.high)
        return np.where(np.isinf(box.rate_high), network.rates_of(padded), box.rate_high)

    def _confined(self) -> Bools:
        """The paths that lie on no feasible ray."""
        free = np.flatnonzero(np.isinf(self.high))
        count, unit = len(free), sp.eye_array(len(free))
        matrix = sp.block_array([[self.matrix[:, free], None], [-unit, unit]], format="csr")
        gain, top = np.repeat([0.0, 1.0], count), np.repeat([np.inf, 1.0], count)
        found = maximize(gain, matrix, np.zeros(matrix.shape[0]), np.zeros(2 * count), top)
        confined = np.zeros(len(self.high), bool)
        confined[free] = found is not None and found.point[count:] < 0.5
        return confined

    def _ends_by_prices(self, paths: Bools) -> Floats:
        """The LP solver drops tiny uses, so only its prices are taken, and checked on all uses."""
        none = np.full(len(paths), np.inf)
        found = self.maximize(paths.astype(float))
        if found is None or not found.prices.any():
            return none
        prices = np.where(found.prices > 1e-13 * found.prices.max(), found.prices, 0.0)
        charge = self.matrix.T @ prices
        level = np.abs(charge) <= 1e-14 * (abs(self.matrix).T @ prices)
        if not cancels_exactly(self._uses[prices > 0][:, level & np.isinf(self.high)]):
            return none
        charge[level] = 0.0
        room = prices @ self.limit - charge @ np.where(charge < 0, self.high, self.low)
        return np.where(paths & (charge > 0), self.low + max(room, 0.0) / charge, none)

    def pinned(self, flows: Ints) -> Ints:
        """Those of the flows that seem unable to rise above their lower ends at all."""
        flow_of = self._network.flow_of
        while len(flows):
            paths = np.isin(flow_of, flows)
            # Each may count only a little, so that one program lifts nearly all that can rise.
            unit = sp.eye_array(len(paths), format="csr")[paths]
            matrix = sp.block_array([[self.matrix, None], [-unit, sp.eye_array(unit.shape[0])]])
            little, nothing = np.full(unit.shape[0], 1e-3), np.zeros(unit.shape[0])
            found = maximize(
                np.append(0.0 * paths, 1e3 * little),
                matrix.tocsr(),
                np.append(self.limit, -self.low[paths]),
                np.append(self.low, nothing),
                np.append(self.high, little),
            )
            if found is None:
                return flows[:0]
            rising = flow_of[paths][found.point[len(paths) :] > 1e-9]
            if not len(rising):
                break
            flows = np.setdiff1d(flows, rising)
        return flows
