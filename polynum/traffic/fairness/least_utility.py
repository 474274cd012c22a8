"""A true bound on the least utility, from the cuts that filling meets."""

import numpy as np

from polynum.certificates.traffic_proofs import LeastUtilityProof
from polynum.common.arrays import Floats
from polynum.program.presolve import PresolvedModel
from polynum.program.starvation import Prices, of_all_links, whole_prices, without_room
from polynum.traffic.fairness.filling import Filling
from polynum.traffic.fairness.needs import Needs
from polynum.traffic.fairness.water_line import NOISE, water_line
from polynum.traffic.growth.routers import Cut
from polynum.utilities.curves import ROUNDING


class LeastUtility:
    """`prices` say how fast the bound rises with each link's capacity."""

    def __init__(self, model: PresolvedModel, needs: Needs) -> None:
        self._model, self._needs = model, needs
        self._min_rate, self.prices = model.min_rate, np.zeros(len(model.capacity))
        best = _rounded_up(needs, needs.reach)
        self.bound = float(best.min()) + (model.program.forgone if model.any_path is None else 0.0)
        flow = np.argmin(best, keepdims=True)
        self.proof = LeastUtilityProof(self.prices, flow, np.array([np.inf]))
        self._content = best[needs.top <= needs.reach].min(initial=np.inf)

    def offer(self, cut: Cut, filling: Filling) -> None:
        """Find rates that the cut can't carry: some flow must have less, and so less utility."""
        needs, least = filling.needs, self._min_rate[filling.rising]
        if cut.worth - cut.charge @ least <= 4 * NOISE * cut.worth:
            self._offer_starved(whole_prices(cut.links, cut.prices))
        wider = cut._replace(room=cut.room + 4 * NOISE * cut.worth)
        if (line := water_line(needs, wider, filling.low, needs.top)) is None:
            return
        limits = line.rates.copy()
        limits[line.stuck] = line.higher
        limits = np.maximum(np.nextafter(limits, 0.0), least)
        if not (cut.charge * limits).sum() >= cut.worth * (1 + NOISE):
            return
        utilities = np.where(cut.charge > 0, _rounded_up(needs, limits), np.inf)
        listed = (cut.charge > 0) & (limits > least)
        listed[np.argmin(utilities)] = True
        bound, prices = float(utilities[listed].max()), np.zeros(len(self.prices))
        prices[cut.links] = cut.prices
        if bound < self.bound:
            self.proof = LeastUtilityProof(prices, filling.rising[listed], limits[listed])
            self.bound = bound
        if bound <= self.bound + 1e-9 * abs(bound) and bound < self._content:
            slopes = needs.objective.slope(np.minimum(limits, needs.reach))
            moving = listed & (slopes > 0) & (utilities >= bound - 1e-9 * abs(bound))
            cost = (cut.charge[moving] / slopes[moving]).sum()  # of one more unit of utility
            self.prices = prices / cost if cost > 0 and not len(line.stuck) else 0 * prices

    def _offer_starved(self, prices: Prices) -> None:
        """A cut that minimum rates fill exactly holds each flow through it at its own."""
        model, least = self._model, self._min_rate
        if flows := without_room(model, prices, least, model.max_rate):
            utilities = _rounded_up(self._needs, least)[flows]
            if utilities.min() < self.bound:
                flow, self.bound = np.array([flows[utilities.argmin()]]), float(utilities.min())
                whole = of_all_links(model, prices)
                self.proof = LeastUtilityProof(whole, flow, least[flow])
                self.prices = whole / whole.max()


def _rounded_up(needs: Needs, rates: Floats) -> Floats:
    rates, objective = np.minimum(rates, needs.reach), needs.objective
    return objective.value(rates) + ROUNDING * np.nan_to_num(objective.magnitude(rates))
