"""The ledger of one solve. Methods only propose; the ledger keeps the promise.

It repairs the rates that it is offered and evaluates them on the model, evaluates the bound of the
prices that it is offered, and says "optimal" only when the two meet.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from operator import is_not
from typing import Any, NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Ints, total
from polynum.common.clock import Clock
from polynum.program.gap import Resolution
from polynum.program.presolve import PresolvedModel
from polynum.program.stationarity import unsettled
from polynum.result import Named, PathRates, Result, Status, Step, Stop

_DISTINCT = 1e-4  # optima differ by this share of some flow's range
_MAX_OPTIMA = 256
_LAST_REPAIR_SECONDS = 2.0  # past the time limit, so that there are rates to return


class Method(ABC):
    """A way to solve, with its options as the fields of a frozen dataclass."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def solve(self, run: "Run") -> Stop:
        """Offer rates and bounds to the run until it halts, and say why the work ended."""


class Allocation(NamedTuple):
    """Feasible path rates, their point in the program, their value, and who found them."""

    path_rates: Floats
    point: Floats
    value: float
    engine: str


class _Bound(NamedTuple):
    bound: float
    proof: Any
    engine: str = ""


class Run:
    """One solve of a model that has no obstacle. Ctrl-C can't leave an update half done."""

    def __init__(
        self,
        model: PresolvedModel,
        *,
        gap: float = 1e-6,
        time_limit: float | None = None,
        certify: bool = False,
        start: Result | None = None,
        watch: Callable[["Run"], None] | None = None,
    ) -> None:
        self.clock = Clock(time_limit)
        self.model, self.program = model, model.program
        self.gap, self.certify, self.start = gap, certify, start
        self.history: list[Step] = []
        self.notes: list[str] = []
        self.relaxation: Any = None
        self.payments: Floats | None = None
        self.tariffs: Any = None
        self.prices: Floats | None = None  # row prices to report, if not those of the best bound
        self.iterations: int | None = None  # if not one for each step of the history
        self.incumbent: Allocation | None = None
        self.engine = ""  # that is at work, and gets the credit for what is offered
        self.work: Counter[str] = Counter()  # by engine, where several take turns
        self._watch = watch
        self._proved = self._priced = _Bound(math.inf, None)
        self._resolved: tuple[Allocation | None, Resolution] | None = None
        self._unsettled: tuple[tuple[object, ...], Ints] | None = None
        self._optima: list[Allocation] = []

    def evaluate(self, z: Floats) -> Allocation | None:
        """A point of the program, repaired and valued; None if it has no finite value."""
        return self._allocation(self.program.path_rates(np.asarray(z, float)))

    def _allocation(self, path_rates: Floats) -> Allocation | None:
        with Clock(max(self.seconds_left, _LAST_REPAIR_SECONDS)).governing():
            return self._valued(self.program.repair(path_rates))

    def _valued(self, path_rates: Floats | None) -> Allocation | None:
        program = self.program
        if path_rates is None:
            return None
        point = program.point(path_rates)
        terms = program.objective.value(point)
        if not np.abs(terms).sum() < math.inf:
            return None
        return Allocation(path_rates, point, total(terms), self.engine)

    def offer_rates(self, z: Floats, *, prefer: bool = False) -> float:
        """Keep the point if it is the best so far; with `prefer`, also if it ties to rounding."""
        return self._keep(self.evaluate(z), prefer)

    def offer_path_rates(self, path_rates: Floats, *, prefer: bool = False) -> float:
        """As `offer_rates`, for a rate on each of the model's paths."""
        return self._keep(self._allocation(path_rates), prefer)

    def _keep(self, found: Allocation | None, prefer: bool = False) -> float:
        if found is None:
            return -math.inf
        if found.value > self.value or (prefer and self.value - found.value <= self._tie):
            self.incumbent = found
        return found.value

    def offer_optimum(self, z: Floats) -> float:
        """As `offer_rates`, and list the point among `optima` if it turns out to be one."""
        found = self.evaluate(z)
        if found is not None:
            ranked = sorted([*self._optima, found], key=lambda allocation: -allocation.value)
            twins = [known for known in ranked if self._same(known, found)]
            dropped = {id(twin) for twin in twins[1:]}
            self._optima = [known for known in ranked if id(known) not in dropped][:_MAX_OPTIMA]
        return self._keep(found)

    def offer_prices(self, prices: Floats, *, prefer: bool = False) -> float:
        """Keep the row prices if their Lagrange bound is the best of its kind so far."""
        priced = self._price(prices)
        if priced.bound - (self._tie if prefer else 0.0) < self._priced.bound:
            self._priced = priced
        return priced.bound

    def adopt(self, z: Floats, prices: Floats) -> bool:
        """Offer a pair, and keep it even over slightly better offers if it closes the gap alone.

        A method's last iterate often has better rates for small flows, which its value can't show.
        """
        found, priced = self.evaluate(z), self._price(prices)
        self._keep(found)
        self._priced = min(self._priced, priced, key=lambda offer: offer.bound)
        if found is None or not -self._overshoot <= priced.bound - found.value <= self.tolerance:
            return False
        before = self.incumbent, self._priced
        self.incumbent, self._priced = found, priced
        if not self.closed:
            self.incumbent, self._priced = before
        return self.incumbent is found and self._priced is priced and self.closed

    def _price(self, prices: Floats) -> _Bound:
        program = self.program
        prices = np.where(np.isfinite(prices) & (prices > 0), prices, 0.0)
        prices[program.limitless] = 0.0
        charge = None
        if program.concave:
            prices, charge = program.settle(prices)
        return _Bound(program.bound(prices, charge) + program.forgone, prices, self.engine)

    def offer_bound(self, bound: float, proof: Any = None) -> None:
        """Keep a bound on the program that the method has made true, and its proof."""
        bound = float(bound) + self.program.forgone
        if bound <= self._proved.bound:
            self._proved = _Bound(bound, proof, self.engine)

    def credit_the_finder(self) -> None:
        """What is offered from now on only touches up the best rates."""
        if self.incumbent is not None:
            self.engine = self.incumbent.engine

    def start_prices(self) -> Floats | None:
        """The row prices of the result to start from."""
        if self.start is None or self.start.prices is None:
            return None
        return self.program.row_prices(np.asarray(self.start.prices))

    def start_point(self) -> Floats | None:
        """The point of the result to start from, inside the box but not repaired."""
        if self.start is None or self.start.path_rates is None:
            return None
        box = self.program.box
        return self.program.point(np.clip(np.asarray(self.start.path_rates), box.low, box.high))

    @property
    def best(self) -> Floats | None:
        return None if self.incumbent is None else self.incumbent.point

    @property
    def value(self) -> float:
        return -math.inf if self.incumbent is None else self.incumbent.value

    @property
    def bound(self) -> float:
        # Rates may overload by rounding, and so pass a bound by as much. Anything more means that
        # the bound is false, and it is not believed.
        for bound in sorted((self._proved.bound, self._priced.bound)):
            if bound >= self.value or self.value - bound <= self._overshoot:
                return max(bound, self.value)
        return math.inf

    @property
    def _overshoot(self) -> float:
        return 1e-7 * abs(self.value) + 100 * self._resolution.rounding

    @property
    def proof(self) -> Any:
        """What proves the bound: row prices, or a method's own proof."""
        own, priced = self._proved, self._priced
        return own.proof if own.proof is not None and own.bound < priced.bound else priced.proof

    @property
    def _divisor(self) -> float:
        value = 0.0 if self.incumbent is None else self.value
        return self._resolution.divisor(
            value, min(self._proved.bound, self._priced.bound), self.gap
        )

    def divisor(self, value: float) -> float:
        """What the gap will be relative to as it closes, for a value near the incumbent's."""
        resolution, bound = self._resolution, min(self._proved.bound, self._priced.bound)
        return max(resolution.divisor(value, near, self.gap) for near in (value, bound))

    @property
    def _resolution(self) -> Resolution:
        best = self.incumbent
        if self._resolved is None or self._resolved[0] is not best:
            point = self.program.lower if best is None else best.point
            self._resolved = best, self.program.resolution(point)
        return self._resolved[1]

    @property
    def _tie(self) -> float:
        """Values or bounds this close count as equal, which costs no noticeable part of the gap."""
        size = 0.0 if self.incumbent is None else abs(self.value)
        return max(1e-11 * size, 0.1 * self._resolution.excused(size))

    @property
    def tolerance(self) -> float:
        """How far the bound may lie above the value."""
        return self.gap * self.divisor(0.0 if self.incumbent is None else self.value)

    @property
    def open_gap(self) -> float:
        return 0.0 if self.bound == self.value else (self.bound - self.value) / self._divisor

    @property
    def closed(self) -> bool:
        return self.open_gap <= self.gap

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    @property
    def seconds_left(self) -> float:
        return self.clock.seconds_left

    def halt(self) -> Stop | None:
        if self.closed:
            return Stop.CONVERGED
        return None if self.seconds_left > 0 else Stop.TIME_LIMIT

    def record(self, **fields: Any) -> None:
        """Add a step to the history. A method may pass a true `value` and `bound` of its own."""
        if "value" not in fields:
            fields |= {"value": self.value, "bound": self.bound}
        self.history.append(Step(self.seconds, **fields))
        if self._watch is not None:
            self._watch(self)

    @property
    def _link_prices(self) -> Floats:
        prices = self._priced.proof if self.prices is None else self.prices
        if prices is None:
            return np.zeros(len(self.model.capacity))
        return self.program.link_prices(prices)

    def unsettled(self) -> Ints:
        """The flows of a concave model whose rate is not yet their best response to the prices."""
        if self.incumbent is None or not self.program.concave:
            return np.empty(0, int)
        state = self.incumbent, self._priced, self.prices
        if self._unsettled is None or any(map(is_not, state, self._unsettled[0])):
            flows = unsettled(self.program, self.incumbent.path_rates, self._link_prices)
            self._unsettled = state, flows
        return self._unsettled[1]

    def _same(self, one: Allocation, other: Allocation) -> bool:
        flows = len(self.model.flow_names)
        span = (self.program.upper - self.program.lower)[:flows]
        return bool((np.abs(one.point - other.point)[:flows] <= _DISTINCT * span).all())

    def result(self, method: str, stop: Stop, certificate: Any = None) -> Result:
        model, best, closed = self.model, self.incumbent, self.closed
        proved = min(self._priced, self._proved, key=lambda offer: offer.bound)
        if stop is Stop.CONVERGED and not closed:
            stop = Stop.SOLVER_FAILURE
        common: dict[str, Any] = {
            "model": model,
            "stop": Stop.CONVERGED if closed else stop,
            "method": method,
            "found_by": None if best is None else best.engine,
            "proved_by": proved.engine if self.bound < math.inf else None,
            "work": {name: work / self.work.total() for name, work in self.work.most_common()},
            "message": " ".join(self.notes),
            "bound": self.bound,
            "iterations": len(self.history) if self.iterations is None else self.iterations,
            "history": tuple(self.history),
            "relaxation": self.relaxation,
            "tariffs": self.tariffs,
            "certificate": certificate,
        }
        if best is None:
            if closed:
                common["message"] = "the minimum rates fit in no choice of one path for each flow"
            status = Status.INFEASIBLE if closed else Status.UNKNOWN
            return Result(status=status, seconds=self.seconds, **common)
        flows = len(model.flow_names)
        rates = Named(model.flow_names, best.point[:flows])
        others = [
            Named(model.flow_names, other.point[:flows])
            for other in self._optima
            if other.value >= self.bound - self.tolerance and not self._same(other, best)
        ]
        return Result(
            status=Status.OPTIMAL if closed else Status.FEASIBLE,
            value=best.value,
            gap=self.open_gap,
            rates=rates,
            path_rates=PathRates(model, best.path_rates),
            prices=Named(model.link_names, self._link_prices),
            payments=None if self.payments is None else Named(model.flow_names, self.payments),
            optima=(rates, *others) if closed else (),
            seconds=self.seconds,
            **common,
        )
