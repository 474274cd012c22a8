"""Rates from the responses of a subgradient method, which jump about and never settle."""

from collections import deque

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, dot
from polynum.common.linear_programs import maximize
from polynum.concave.responder import Reply

_MAX_ENTRIES, _MAX_KEPT = 200_000, 400  # of the linear program that weighs the responses
_SPARE = 60


class Averages:
    """The running means of an epoch's replies, and on a small model the replies themselves."""

    def __init__(self, loads: Floats, columns: int) -> None:
        self._loads, self._kept = loads, list[Reply]()
        self._fresh = deque[Reply](maxlen=min(_MAX_ENTRIES // (len(loads) + columns), _MAX_KEPT))
        self._rates, self._prices, self._count = np.zeros(columns), np.zeros(len(loads)), 0

    def add(self, reply: Reply) -> None:
        self._rates += reply.rates
        self._prices += reply.prices
        self._count += 1
        self._fresh.append(reply)

    def means(self) -> tuple[Floats, Floats]:
        """The mean rates and prices since the last call."""
        means = self._rates / self._count, self._prices / self._count
        self._rates[:], self._prices[:], self._count = 0.0, 0.0, 0
        return means

    def best_mixture(self, best: Reply) -> Floats | None:
        """The weighted mean of the kept responses that fits and promises the most utility.

        A plain mean of k responses overloads by about 1/k, so it could never close a small gap.
        """
        self._kept = [*self._kept[: self._fresh.maxlen], *self._fresh]
        self._fresh.clear()
        if len(self._kept) < 2:
            return None
        slack = np.array([reply.slack for reply in self._kept]).T
        # Utility, less the best bound, is small near the optimum and so keeps its digits.
        gain = np.array([r.value - best.value - dot(r.prices, r.slack) for r in self._kept])
        regret = np.maximum(-gain - best.prices @ slack, 0.0)
        usable = regret <= 1e6 * np.median(regret)
        ones = np.ones((1, len(gain)))
        rows = np.vstack([-slack / self._loads[:, None], ones, -ones])
        limit = np.append(np.zeros(len(slack)), [1.0, -1.0])
        size = max(np.median(regret), 1e-7 * np.abs(gain[usable]).max(initial=0.0), 1e-300)
        cost = np.where(usable, gain / size, 0.0)
        found = maximize(cost, sp.csr_array(rows), limit, np.zeros(len(gain)), 1.0 * usable)
        if found is None:
            return None
        mixture = found.point @ np.array([reply.rates for reply in self._kept])
        # Keep the responses that were used, and those that came closest to it.
        shortfall = np.where(usable, found.prices @ rows - cost, np.inf)
        best_first = np.lexsort((shortfall, found.point == 0))
        self._kept = [self._kept[k] for k in best_first[: np.count_nonzero(found.point) + _SPARE]]
        return np.asarray(mixture)
