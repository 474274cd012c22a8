"""One run of one method on one instance, and its score against the best proved bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum


class Outcome(StrEnum):
    """What a run gave. Only a bound that polynum evaluated makes it "optimal"."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"  # its rates break a constraint
    NO_RATES = "no_rates"  # at most a bound
    NO_OPTIMUM = "no_optimum"  # the model itself is infeasible or unbounded
    REFUSED = "refused"  # the method can't take this model
    ERROR = "error"  # an exception, or an answer that is not rates
    CRASHED = "crashed"  # its process died
    TIMEOUT = "timeout"  # its process had to be killed


@dataclass(frozen=True)
class Row:
    """A number that a run did not give is NaN, and a count None."""

    instance: str
    method: str
    status: Outcome
    stop: str = ""
    value: float = math.nan  # of the rates, evaluated on the model; only if they are feasible
    bound: float = math.nan  # the method's own
    proved: bool = False  # whether polynum evaluated that bound, or a peer only claims it
    best_bound: float = math.nan  # the best proved one for this instance
    gap: float = math.nan  # from `value` to `best_bound`, relative to `scale`
    seconds: float = math.nan
    build_seconds: float = 0.0  # making the Problem, for a method of polynum's or a heuristic
    iterations: int | None = None
    nodes: int | None = None
    megabytes: float = math.nan  # the peak of the worker's process
    overload: float = math.nan  # of the worst link, as a share of its capacity
    scale: float = math.nan  # |value|, or the model's scale of utility where that is near zero
    message: str = ""
    reference: str = ""  # the digest of the extra solve that `best_bound` takes in, if one ran
    setup: str = ""  # a digest of the instance, the method and the settings, for resuming

    @property
    def total_seconds(self) -> float:
        return self.build_seconds + self.seconds

    @property
    def own_gap(self) -> float:
        """The gap that the method itself left open."""
        return (self.bound - self.value) / self.scale


def scored(rows: Sequence[Row], bound: float = math.nan) -> list[Row]:
    """The rows of one instance, each with its gap to the least of their proved bounds and this."""
    bounds = [bound, *(row.bound for row in rows if row.proved), *(row.best_bound for row in rows)]
    best = min(filter(math.isfinite, bounds), default=math.nan)
    return [replace(row, best_bound=best, gap=_gap(row, best)) for row in rows]


def _gap(row: Row, bound: float) -> float:
    if row.value == -math.inf:  # a flow with a log utility was given nothing
        return math.inf
    gap = (bound - row.value) / row.scale
    # Rates may pass a bound by the overload that is allowed them. More must stay in sight.
    return 0.0 if -1e-7 < gap < 0 else gap
