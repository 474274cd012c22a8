"""The Lagrange dual, equation (8) of Fazel and Chiang: the least bound that prices prove.

Its value is that of the program with each utility replaced by its concave envelope. Best
responses to prices lie on the envelopes, so a linear program through the responses found so
far proposes the next prices, and its value shows how much lower the bound could still go.
"""

from collections import deque
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.threads import one_blas_thread
from polynum.concave.newton.method import Newton
from polynum.result import Stop
from polynum.run import Method, Run
from polynum.search.rounding.admission import Admission
from polynum.search.rounding.local_search import UnitProgram
from polynum.search.rounding.price_descent import descend

_MANY_COLUMNS = 300  # from here on the dual is smooth enough for subgradient steps to help
_MOST_ENTRIES = 40_000  # in the matrix, for linear programs
_DESCENTS = 400
_MOST_ROUNDS = 60
_SHORTEST_SEGMENT = 1e-8
_DISCOUNTS = (0.999, 0.9, 0.7, 1.1, 0.4, 0.0)  # of the best prices, for other responses


@dataclass(frozen=True)
class Lagrange(Method):
    """The least bound that link prices alone prove, for any utilities, with its duality gap.

    Examples:
        >>> calls = pn.Problem.from_matrix([[1, 1]], [3], pn.Steps([2], [1]))
        >>> result = calls.solve(pn.Lagrange())
        >>> result.value, round(result.bound, 3)
        (1.0, 1.5)
    """

    @property
    def name(self) -> str:
        return "lagrange"

    def solve(self, run: Run) -> Stop:
        if run.program.concave:
            return Newton().solve(run)
        with one_blas_thread():
            return _Dual(run).solve()


class _Dual:
    def __init__(self, run: Run) -> None:
        self._run, self._program, self._unit = run, run.program, UnitProgram(run)
        self._relaxed: Floats | None = None  # the best rates on the envelopes
        self._admission = Admission(run)

    def solve(self) -> Stop:
        run, program = self._run, self._program
        for prices in (np.zeros(len(program.limit)), run.start_prices()):
            if prices is not None:
                run.offer_prices(prices)
        run.offer_rates(self._responses(0.0))
        run.record()
        if len(program.lower) >= _MANY_COLUMNS and not run.halt():
            self._descend()
            self._recover(_DISCOUNTS[:1], polish=False)
        tractable = self._unit.matrix.nnz <= _MOST_ENTRIES
        minimal = tractable and not run.halt() and self._refine_envelopes()
        self._recover(_DISCOUNTS, polish=tractable)
        if stop := run.halt():
            return stop
        if not minimal:
            return Stop.ITERATION_LIMIT
        run.notes.append("No link prices prove a tighter bound; 'branch-and-bound' can.")
        return Stop.DEGREE_LIMIT

    def _row_prices(self, scaled: Floats) -> Floats:
        prices = np.zeros(len(self._program.limit))
        prices[self._program.tight] = scaled * self._program.scale / self._unit.row_sizes
        return prices

    def _charges(self, prices: Floats | None = None) -> Floats:
        """What a unit of each column costs, by default at the best prices so far."""
        prices = self._run.best_prices if prices is None else prices
        return np.asarray(prices @ self._program.matrix)

    def _responses(self, discount: float, prices: Floats | None = None) -> Floats:
        return self._program.curves.peak(discount * self._charges(prices))[0]

    def _descend(self) -> None:
        """Subgradient steps, which come close to the least bound on a model of any size."""
        run = self._run
        for step, prices in enumerate(
            islice(descend(self._program, run.start_prices()), _DESCENTS)
        ):
            if run.clock.is_up or step % 20 == 19:
                run.offer_prices(prices)
                run.record()
                if run.halt():
                    return

    def _refine_envelopes(self) -> bool:
        """True once the bound is as low as prices can make it, to within the run's tolerance."""
        run, unit = self._run, self._unit
        points = [unit.low, unit.high, *(unit.point(self._responses(d)) for d in (0.99, 1, 1.01))]
        for _ in range(_MOST_ROUNDS):
            found = self._maximize_envelopes(np.sort(points, axis=0))
            if found is None:
                return False
            prices, value = found
            run.offer_prices(prices)
            run.record()
            if run.bound - value <= max(run.gap / 10, 1e-9) * run.divisor(value):
                return True
            points += [
                unit.point(self._responses(1.0, p))
                for p in (prices, (prices + run.best_prices) / 2)
            ]
        return False

    def _maximize_envelopes(self, points: Floats) -> tuple[Floats, float] | None:
        """The prices and the value of the program whose utilities join the sorted `points`."""
        unit = self._unit
        for earlier, later in pairwise(points):
            np.copyto(later, earlier, where=later - earlier < _SHORTEST_SEGMENT)
        values = np.array([unit.values(point) for point in points])
        lengths, rises = np.diff(points, axis=0), np.diff(values, axis=0)
        columns, kept = np.nonzero(lengths)[1], lengths > 0
        slopes = rises[kept] / lengths[kept]
        box = np.column_stack([np.zeros(len(columns)), lengths[kept]])
        room = unit.limit - unit.matrix @ points[0]
        found = unit.maximize(slopes, unit.matrix[:, columns], room, box)
        if found is None:
            return None
        self._relaxed = unit.rates(points[0] + np.bincount(columns, found.point, len(points[0])))
        value = values[0].sum() + slopes @ found.point
        return self._row_prices(found.prices), float(value * self._program.scale)

    def _recover(self, discounts: tuple[float, ...], *, polish: bool) -> None:
        """Admit flows in the order that the prices suggest, and polish the best outcomes."""
        run, program = self._run, self._program
        starts = [] if self._relaxed is None else [run.evaluate(self._relaxed)]
        prices = run.best_prices
        for discount in discounts:
            if run.halt() and run.history[1:] and discount != discounts[0]:
                break
            starts.append(run.evaluate(self._responses(discount)))
            if (rates := self._admission.least(discount * program.link_prices(prices))) is not None:
                deque(self._admission.fill(rates, discount * program.link_prices(prices)), 0)
                starts.append(run.evaluate(program.point(rates)))
        ranked = sorted((s for s in starts if s is not None), key=lambda start: -start.value)
        for start in ranked[: len(ranked) if self._unit.small else 1]:
            run.offer_rates(start.point)
            if polish and run.seconds_left > 0:
                run.offer_optimum(self._unit.polish(start.point))
        run.record()
