"""How the classical methods begin from an earlier result, and when they have done enough."""

import math

from polynum.program.stationarity import ACCURACY
from polynum.result import Stop
from polynum.run import Run

_ROUNDING = 1e-12
_SMALL = 20_000  # entries and columns of a program on which extra steps cost next to nothing


def is_small(run: Run) -> bool:
    return bool(run.program.matrix.nnz + len(run.program.lower) <= _SMALL)


def rate_accuracy(run: Run) -> float:
    """How exact each flow's own rate must be. A looser gap than the default asks for less."""
    return max(ACCURACY, math.sqrt(run.gap))


def is_settled(run: Run) -> bool:
    """Whether the ledger finds each rate right on its own scale, if the gap asks for that."""
    return rate_accuracy(run) > ACCURACY or not len(run.unsettled())


def offer_start(run: Run) -> None:
    """Offer the rates and the prices of the result to start from, if there is one."""
    if (point := run.start_point()) is not None:
        run.offer_rates(point)
    if (prices := run.start_prices()) is not None:
        run.offer_prices(prices)


class Finish:
    """Lets a small model take a few steps past a closed gap, until its rates have settled too.

    Near an optimum the value is flat: a gap of 1e-6 alone leaves rates wrong in the third digit.
    """

    def __init__(self, run: Run, extra_steps: int) -> None:
        self._run, self._left = run, extra_steps if is_small(run) else 0

    def halt_by_gap(self) -> Stop | None:
        """For want of a better measure: rates are about as exact as the gap's square root."""
        return self.halt(self._run.open_gap <= max(self._run.gap**2, _ROUNDING))

    def halt(self, settled: bool) -> Stop | None:
        stop = self._run.halt()
        if stop is not Stop.CONVERGED or settled or not self._left or self._run.clock.is_up:
            return stop
        self._left -= 1
        return None
