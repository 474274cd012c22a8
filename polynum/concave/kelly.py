"""Kelly's decomposition: users say what they will pay, and the network answers with prices.

    user s:   maximize U(w / μ) - w, for the price μ of a unit of rate;
    network:  maximize the sum of w log x within the capacities, less the links' costs.

The network never sees a utility, and a user never sees the network.
"""

from dataclasses import dataclass

import numpy as np

from polynum.common.arrays import Floats, first
from polynum.common.options import require_count
from polynum.concave.finishing import Finish, offer_start
from polynum.concave.newton.method import Newton
from polynum.errors import MethodError
from polynum.program.segments import Segments
from polynum.result import Result, Stop
from polynum.run import Method, Run
from polynum.utilities.kinds import Log

_EXTRA_ROUNDS = 200
_BOLDER, _BOLDEST = 1.2, 100.0
_GREATEST_CHANGE = 10.0  # of a bid in one round, as a factor
_LEAST_BID = 1e-13  # of all bids; a user who is priced out keeps this much, so as to return


@dataclass(frozen=True)
class Kelly(Method):
    """Kelly's decomposition: users bid, and the network shares in proportion to the bids.

    The result's `payments` hold what each flow pays for its rate.

    Args:
        max_iterations: The most rounds of bidding.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> np.asarray(problem.solve(pn.Kelly()).payments).round(3)
        array([1., 2.])
    """

    max_iterations: int = 1000
    name = "kelly"

    def __post_init__(self) -> None:
        require_count("max_iterations", self.max_iterations)

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        users = _Users(run)
        offer_start(run)
        try:
            return self._exchange(run, users)
        finally:
            run.payments = _payments(run)

    def _exchange(self, run: Run, users: "_Users") -> Stop:
        finish, answer = Finish(run, _EXTRA_ROUNDS), run.start
        before = np.full(len(users.bids), np.nan)
        for _ in range(self.max_iterations):
            answer = _solve_network(run, users.bids, users.caps, answer)
            if answer.rates is None:
                return run.halt() or Stop.SOLVER_FAILURE
            rates = np.asarray(answer.rates)
            change, accuracy = users.revise(rates), max(0.01 * run.gap, 1e-14)
            run.record(residual=change)
            # The bids of sated users fade for ever, with no effect on anything.
            still = run.open_gap <= run.gap**2 and np.allclose(rates, before, accuracy, 0)
            if stop := finish.halt(change <= accuracy or still):
                return stop
            if change < 1e-15:
                return Stop.SOLVER_FAILURE
            before = rates
        return Stop.ITERATION_LIMIT


class _Users:
    """Each user's willingness to pay, and the rate past which it wants no more."""

    def __init__(self, run: Run) -> None:
        program, model = run.program, run.model
        flows = len(model.flow_names)
        self._objective, self._low = model.objective, program.lower[:flows]
        self._curves = model.objective.on(self._low, program.upper[:flows])
        self.caps = self._caps(run)
        self._heading, self._stride = np.zeros(flows), np.ones(flows)
        self._longest = np.full(flows, _BOLDEST)
        if (point := run.start_point()) is None:
            segments = Segments(program)
            rates = np.minimum(segments.point(segments.fair_share())[:flows], self.caps / 2)
        else:
            rates = point[:flows]
        bids = np.nan_to_num(rates * self._slope_before(rates), posinf=0)
        typical = bids[bids > 0].mean() if (bids > 0).any() else program.scale
        self.bids = np.where(self.caps > 0, np.where(bids > 0, bids, 1e-3 * typical), 0.0)

    def _caps(self, run: Run) -> Floats:
        """No bid can ask for less, so a user whose utility peaks tells the network where."""
        program, high = run.program, self._curves.upper
        costs = program.network.cost_utilities
        loads = program.lower[len(program.lower) - len(costs) :]
        if not run.model.signed and not (costs.slope(loads) > 0).any():
            return self._curves.peak(np.zeros(len(high)))[0]
        if (flow := first((self._slope_before(high) < 0) & (high > self._low))) is not None:
            raise MethodError(
                f"method 'kelly' cannot pay {program.column_name(flow)} to send more than it "
                "wants, as a negative use or a falling cost may require; use method 'newton'"
            )
        return high

    def _slope_before(self, rates: Floats) -> Floats:
        return self._objective.slope(np.maximum(rates * (1 - 1e-12), self._low))

    def _strides(self, heading: Floats) -> Floats:
        """Longer while a bid keeps its heading. Each turn lowers the limit, so that none cycles."""
        turned = heading * self._heading < 0
        self._longest = np.where(turned, np.maximum(0.7 * self._longest, 1.0), self._longest)
        self._stride = np.where(turned, 1.0, np.minimum(_BOLDER * self._stride, self._longest))
        self._heading = heading
        return self._stride

    def revise(self, rates: Floats) -> float:
        """Move each bid toward the user problem's answer, and return the largest relative change.

        It stops at x U'(x), what the present rate is worth, or somewhat past that while the bid
        keeps moving one way. Without a limit an elastic user overshoots, and a linear one bids
        all or nothing for ever.
        """
        bids = self.bids
        price = np.where(rates > 0, bids / rates, np.inf)
        best = price * self._curves.peak(np.minimum(price, 1e300))[0]
        slope = np.where(best > bids, self._objective.slope(rates), self._slope_before(rates))
        worth = bids * np.maximum(slope / price, 0.0) ** self._strides(np.sign(best - bids))
        revised = np.median([bids, best, worth], axis=0)
        revised = np.where(np.isnan(revised), bids, revised)
        revised = np.clip(revised, bids / _GREATEST_CHANGE, bids * _GREATEST_CHANGE)
        floor = _LEAST_BID * np.minimum(revised.sum(), price * self.caps)
        self.bids = np.where(self.caps > 0, np.fmax(revised, floor), 0.0)
        change = np.abs(self.bids - bids) / (price * self.caps)
        return float(np.nan_to_num(change).max())


def _solve_network(run: Run, bids: Floats, caps: Floats, start: Result | None) -> Result:
    """The network problem. Its rates and prices are offered for the true utilities."""
    network = run.model.replace(utility=Log(bids), max_rate=caps)
    gap = max(1e-3 * run.gap, 1e-11)
    inner = Run(network, gap=gap, time_limit=run.seconds_left, start=start)
    answer = inner.result("newton", Newton().solve(inner))
    if inner.incumbent is not None and answer.prices is not None:
        run.offer_rates(run.program.point(inner.incumbent.path_rates), prefer=True)
        same_rows = inner.proof is not None and len(inner.proof) == len(run.program.limit)
        prices = inner.proof if same_rows else run.program.row_prices(np.asarray(answer.prices))
        run.offer_prices(prices, prefer=True)
    return answer


def _payments(run: Run) -> Floats | None:
    """What each flow pays for the best rates at the best prices."""
    if run.incumbent is None or run.proof is None:
        return None
    charge = run.model.routing.T @ run.program.link_prices(run.proof)
    return run.model.rates_of(charge * run.incumbent.path_rates)
