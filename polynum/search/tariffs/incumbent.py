"""Between the relaxation and the run: the value to beat, and allocations from the marginals."""

from functools import cached_property, partial

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.run import Run
from polynum.search.rounding.local_search import UnitProgram
from polynum.search.tariffs.layout import Fractional, State
from polynum.search.tariffs.relaxation import Relaxation
from polynum.search.tariffs.workers import Task, Worker

_USED_TOLERANCE = 0.98  # the rest covers rounding
_OFFER_WORK = 200_000
_POLISH_WORK = 150_000  # for each entry of the matrix
_HOPEFUL = 1.0  # typical utilities that a local search may gain
_MOST_POLISHED = 20_000  # entries


class Incumbent:
    """The run's best allocation, in the relaxation's units."""

    def __init__(self, run: Run, relaxation: Relaxation) -> None:
        self._run, self._relaxation = run, relaxation
        self._best_rounding = -np.inf
        self._cutoff: tuple[object, float] = None, -np.inf

    @property
    def value(self) -> float:
        return self._run.value / self._relaxation.scale

    @property
    def cutoff(self) -> float:
        """A node whose bound is no higher needs no search."""
        run = self._run
        if run.incumbent is None:
            return -np.inf
        if self._cutoff[0] is not run.incumbent or run.value <= 0:
            tolerance = run.gap * run.divisor(float(np.clip(0.0, run.value, run.bound)))
            slack = max(_USED_TOLERANCE * tolerance - run.program.cap_loss, 0.0)
            self._cutoff = run.incumbent, (run.value + slack) / self._relaxation.scale
        return self._cutoff[1]

    def samples(self) -> Ints | None:
        """Each flow's last sample at or below its rate, on its route."""
        point, relaxation = self._run.best, self._relaxation
        if point is None:
            return None
        layout, routes, route = relaxation.layout, relaxation.routes, relaxation.route
        reached = np.where(layout.rate <= point[routes.path[route]] * (1 + 1e-12), layout.rate, -1)
        return np.lexsort((reached, routes.flow[route]))[layout.sample_start[1:] - 1]

    def round(self, worker: Worker, state: State, solution: Fractional) -> None:
        """Offer the greedy rounding if it may be the best so far."""
        value, chosen = worker.round(state, solution)
        if value > max(self.value, self._best_rounding):
            self._best_rounding = value
            self._offer(worker, chosen, self._relaxation.layout.rate[chosen])

    def settle(self, worker: Worker, state: State, solution: Fractional) -> Task[None]:
        """Offer rates for flows that are all but decided. Continuous ones get a local search."""
        self.round(worker, state, solution)
        if self._relaxation.discrete:
            return
        run, entries = self._run, self._run.program.matrix.nnz
        start = run.evaluate(self._offer(worker, solution.likeliest, solution.mean))
        hopeless = run.value - _HOPEFUL * self._relaxation.scale
        if start is not None and start.value > hopeless and entries <= _MOST_POLISHED:
            worker.work += _POLISH_WORK * entries
            run.offer_rates((yield partial(self._unit.polish, start.point)))

    def _offer(self, worker: Worker, sample: Ints, rate: Floats) -> Floats:
        point = self._relaxation.point(sample, rate)
        worker.work += _OFFER_WORK + 200 * len(point)
        self._run.offer_rates(point)
        return point

    @cached_property
    def _unit(self) -> UnitProgram:
        return UnitProgram(self._run)
