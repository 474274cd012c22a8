"""A true bound on the least utility, from the cuts that filling meets."""

import numpy as np

from polynum.certificates.traffic_proofs import LeastUtilityProof
from polynum.common.arrays import Floats
from polynum.program.presolve import PresolvedModel
from polynum.traffic.fairness.needs import Needs
from polynum.traffic.fairness.water_line import ROUNDING as OF_SUMS
from polynum.traffic.fairness.water_line import water_line
from polynum.traffic.routers import Cut
from polynum.utilities.curves import ROUNDING


class LeastUtility:
    """`prices` say how fast the bound rises with each link's capacity."""

    def __init__(self, model: PresolvedModel, needs: Needs) -> None:
        self._model, self._needs = model, needs
        self.prices = np.zeros(len(model.capacity))
        best = self._rounded_up(needs.reach)
        self.bound = float(best.min()) + (model.program.forgone if model.any_path is None else 0.0)
        # A checker can't take on trust the reach that links imply, unless they are closed.
        provable = np.where((needs.top > needs.reach) & (needs.reach > 0), np.inf, best)
        flow = np.argmin(provable, keepdims=True)
        limit = np.where(needs.reach[flow] > 0, model.max_rate[flow], 0.0)
        self.proof, self._proved = LeastUtilityProof(self.prices, flow, limit), provable.min()

    def _rounded_up(self, rates: Floats) -> Floats:
        rates, objective = np.minimum(rates, self._needs.reach), self._needs.objective
        return objective.value(rates) + ROUNDING * np.nan_to_num(objective.magnitude(rates))

    def offer(self, cut: Cut, rates: Floats) -> None:
        """Find rates that the cut can't carry: some flow must have less, and so less utility."""
        needs, least = self._needs, self._model.min_rate
        line = water_line(
            needs, cut._replace(room=cut.room + 4 * OF_SUMS * cut.worth), rates, needs.top
        )
        if line is None:
            return
        limits = line.rates.copy()
        limits[line.stuck] = line.higher
        limits = np.maximum(np.nextafter(limits, 0.0), least)
        if not (cut.charge * limits).sum() >= cut.worth * (1 + OF_SUMS):
            return
        utilities = np.where(cut.charge > 0, self._rounded_up(limits), np.inf)
        listed = (cut.charge > 0) & (limits > least)
        listed[np.argmin(utilities)] = True
        if (bound := float(utilities[listed].max())) < self._proved:
            prices = np.zeros(len(self.prices))
            prices[cut.links] = cut.prices
            self.proof = LeastUtilityProof(prices, np.flatnonzero(listed), limits[listed])
            self.bound, self._proved = min(self.bound, bound), bound
            slopes = needs.objective.slope(np.minimum(limits, needs.reach))
            rising = listed & (slopes > 0)
            cost = (cut.charge[rising] / slopes[rising]).sum()  # of one more unit of utility
            self.prices = prices / cost if cost > 0 and not len(line.stuck) else 0 * prices
