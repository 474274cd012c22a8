"""Keeping rates exactly on the jumps of their utilities, where one ulp is worth a whole step."""

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.model.network import Network

_NEAR = 1e-9  # of a jump's rate: a solver that lands this close meant the jump


class FlowJumps:
    """The jumps of a model's flows, sorted by flow and then by rate. False if there are none."""

    @np.errstate(all="ignore")
    def __init__(self, network: Network, flow: Ints, rate: Floats) -> None:
        own = flow < len(network.flow_names)
        self.network, self.flow, self.rate = network, flow[own], rate[own]
        value = network.objective.take(self.flow).value
        below, above = (value(np.nextafter(self.rate, side)) for side in (-np.inf, np.inf))
        self._value = value(self.rate)
        self._rises: Bools = (self._value - below > self._value - above) & (self.rate > 0)

    def __bool__(self) -> bool:
        return len(self.flow) > 0

    def interval(self, rates: Floats) -> tuple[Floats, Floats]:
        """How far each flow's rate can move before it loses a step that it has."""
        low, high = np.zeros(len(rates)), np.full(len(rates), np.inf)
        earned = self._rises & (self.rate <= rates[self.flow])
        spared = ~self._rises & (self.rate >= rates[self.flow])
        np.maximum.at(low, self.flow[earned], self.rate[earned])
        np.minimum.at(high, self.flow[spared], self.rate[spared])
        return low, high

    def snapped(self, path_rates: Floats, reach: Floats) -> Floats:
        """With each flow that just misses the better side of a jump put on the jump."""
        rates = self.network.rates_of(path_rates)
        short = (self.rate - rates[self.flow]) * np.where(self._rises, 1, -1)
        size = np.where(self.rate > 0, self.rate, 1e-3 * reach[self.flow])
        near, target = (short > 0) & (short <= _NEAR * size), rates.copy()
        target[self.flow[near]] = self.rate[near]
        return self.network.scaled_to(path_rates, target) if near.any() else path_rates

    @np.errstate(all="ignore")
    def trimmed(self, path_rates: Floats) -> Floats:
        """With each flow that gains nothing above its step, or its minimum, put back there."""
        network = self.network
        rates = network.rates_of(path_rates)
        floor = np.maximum(self.interval(rates)[0], network.min_rate)
        idle = network.objective.value(floor) >= network.objective.value(rates)
        idle &= np.bincount(self.flow, minlength=len(rates)) > 0
        return network.scaled_to(path_rates, np.where(idle, floor, rates))
