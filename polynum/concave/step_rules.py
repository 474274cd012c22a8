"""The step sizes of the dual gradient projection method."""

import math
from collections.abc import Callable

import numpy as np

from polynum.common.arrays import EPS, Floats, dot
from polynum.concave.complementarity import Units
from polynum.concave.responder import Reply
from polynum.program.segments import Segments

STEP_RULES = ("backtracking", "constant", "diminishing", "harmonic", "polyak", "modified-polyak")

_EPOCH, _DEPTH, _KINK_TRIALS = 20, 1e-7, 50
_SAMPLES = np.linspace(0, 1, 33)
_SHRINK, _GROW, _MAX_BACKTRACKS = 0.5, 1.5, 80


class Schedule:
    """The factor on subgradient steps, and the length of the next epoch.

    Long steps carry prices along a kink of the dual, and only short ones settle them on it. So
    each cycle dwells on one length, shorter and for longer than the last, then cuts it quickly.
    """

    def __init__(self) -> None:
        self.scale, self.epoch, self.cycles = 1.0, _EPOCH, 0
        self._level: float | None = None

    def keep(self) -> None:
        self.epoch = _EPOCH

    def lengthen(self) -> None:
        self.scale, self.epoch = 2 * self.scale, _EPOCH

    def shorten(self) -> bool:
        """True if that ends a cycle."""
        self._level = max(self._level or 0.0, self.scale)
        self.scale, self.epoch = self.scale / 4, _EPOCH
        if self.scale >= _DEPTH * self._level:
            return False
        self.cycles += 1
        self.scale = self._level = self._level / 2
        self.epoch = 15 * _EPOCH * self.cycles
        return True


class StepRule:
    """One rule on one model. `given` is the user's number for it.

    A rule with no number that is sure to work is `adaptive`: its steps are multiplied by
    `scale`, which the caller tunes between epochs.
    """

    def __init__(
        self, name: str, given: float | None, segments: Segments, units: Units, first: Reply
    ) -> None:
        self._name, self._given, self._count = name, given, 0
        self.smooth = segments.program.concave and not segments.linear.any()
        self._searches = name == "backtracking" and self.smooth
        known = safe_step(segments) if name == "constant" and self.smooth and not given else given
        self.adaptive = not self._searches and (known is None or name == "backtracking")
        self.scale, self.promise = 1.0, 0.0  # the most that a step promised to gain
        self._delta = given or 0.01 * max(float(units.utility.sum()), segments.program.scale)
        # A sigmoid's slope at a fair share says nothing of what it would pay.
        price = units.price if segments.program.concave else segments.program.scale / units.load
        excess = np.maximum(units.load, -0.3 * first.slack)  # free links may be swamped at first
        self._size = known or 0.1 * float(price.sum() / excess.sum())

    def next(
        self, ask: Callable[[Floats], Reply], reply: Reply, best: float, value: float
    ) -> Reply:
        """The reply after a step. `best` is the least dual value, `value` the best utility."""
        self._count += 1
        if self._searches:
            reply, self._size = _backtrack(ask, reply, self._size)
            return reply
        size = self._step(reply, best, value)
        self.promise = max(self.promise, size * reply.squared_gradient)
        return ask(reply.stepped(size))

    def _step(self, reply: Reply, best: float, value: float) -> float:
        if self._name == "diminishing":
            return self.scale * self._size / math.sqrt(self._count)
        if self._name == "harmonic":  # Fazel and Chiang's β/t
            return self.scale * self._size / self._count
        if self._name == "modified-polyak":
            return (reply.value - best + self.scale * self._delta) / reply.squared_gradient
        if self._name != "polyak":
            return self.scale * self._size
        if self._given is not None:
            return max(reply.value - self._given, 0.0) / reply.squared_gradient
        # The optimum lies between the best utility and the best dual value.
        unknown = best - value if value > -math.inf else self._delta
        return (
            reply.value - best + min(self.scale, 1) * max(unknown, 0.0)
        ) / reply.squared_gradient


def search_along_kink(ask: Callable[[Floats], Reply], earlier: Reply, later: Reply) -> Reply:
    """The best reply on the line through two that lie on a kink, along which steps only creep."""
    direction = later.prices - earlier.prices
    best, here, stride, growing = later, 0.0, 1.0, True
    for _ in range(_KINK_TRIALS if direction.any() else 0):
        trial = ask(np.maximum(later.prices + (here + stride) * direction, 0.0))
        if trial.value < best.value:
            best, here, stride = trial, here + stride, stride * (2 if growing else 1)
        else:
            growing, stride = False, -0.6 * stride
    return best


def safe_step(segments: Segments) -> float | None:
    """1/L for Low and Lapsley's L, or None where some curvature is not bounded away from zero.

    L is the largest 1/|U''|, times the longest route, times the most flows on a link. Any step
    below 2/L converges, which leaves a margin for a curvature that is only sampled.
    """
    least = min(
        (-segments.objective.curvature(rates)).min(initial=np.inf)
        for rates in (segments.inside(segments.left + share * segments.width) for share in _SAMPLES)
    )
    uses = segments.absolute
    step = least / (uses.sum(axis=0).max(initial=0) * uses.sum(axis=1).max(initial=0))
    return float(step) if 0 < step < np.inf else None


def _backtrack(ask: Callable[[Floats], Reply], reply: Reply, size: float) -> tuple[Reply, float]:
    """The next reply by Armijo's rule along the projection arc, and the size to try after it."""
    for _ in range(_MAX_BACKTRACKS):
        trial = ask(reply.stepped(size))
        move = trial.prices - reply.prices
        allowed = dot(move, move) / (2 * size)
        excess = trial.value - reply.value - dot(reply.slack, move)
        if allowed < 1e4 * EPS * (abs(reply.value) + dot(reply.prices, np.abs(reply.slack))):
            # Values no longer resolve the decrease. The gradients still do.
            excess = 0.5 * dot(trial.slack - reply.slack, move)
        if excess <= allowed:
            break
        size *= _SHRINK
    return trial, size * _GROW
