"""Sharing work between the tree and the engines that suit the model's shape.

Each member is a generator that offers things to the run, and yields the work of each short step.
Shares follow how fast each has lately closed the gap. They depend on work and never on seconds,
so a search repeats itself.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

from polynum.run import Run
from polynum.search.clock import Clock
from polynum.search.compiler import ENGINES, Loader
from polynum.search.tree_search import TreeSearch

HEAD_START = 50_000_000  # work of a small tree before any engine: easy models end within it
WAIT_PER_COLUMN = 300_000  # work of the engines before a large tree is set up
OPENING = 300_000_000  # an engine is trusted for this much work, before its progress counts
LEAST_SHARE = 0.12  # more wastes time on losers; less delays a member that is slow to start
MEMORY = 0.4  # progress is averaged over about this share of a member's work


@dataclass
class _Member:
    steps: Iterator[int]
    own_gap: Callable[[], float]
    loader: Loader | None = None
    work: int = 0
    turn: float = 0.0  # the least goes next
    recent_gain: float = 0.0
    recent_work: float = 0.0

    @property
    def pace(self) -> float:
        return self.recent_gain / max(self.recent_work, 1.0)


class Portfolio:
    def __init__(self, run: Run, tree: TreeSearch, clock: Clock) -> None:
        self._run, self._clock, self._tree_is_small = run, clock, tree.is_small
        self._tree = _Member(tree.steps(), lambda: tree.bound - run.value)
        self._engines: list[_Member] | None = None
        self._now = 0.0

    def step(self) -> None:
        """Let the member whose turn it is take one step."""
        members = self._active()
        member = min(members, key=lambda one: one.turn)
        before = self._gap(), member.own_gap()
        work = next(member.steps, None)
        if work is None:
            self._engines = [other for other in self._engines or () if other is not member]
            return
        # Progress on a bound that lags counts for less, by as much as it lags.
        after = self._gap(), member.own_gap()
        lag = after[0] / after[1] if 0 < after[1] < math.inf else 0.0
        gain = max(_log_ratio(before[0], after[0]), lag * _log_ratio(before[1], after[1]))
        member.work += work
        kept = math.exp(-work / (MEMORY * member.work + 1))
        member.recent_gain = kept * member.recent_gain + gain
        member.recent_work = kept * member.recent_work + work
        self._now = max(self._now, member.turn)
        member.turn = self._now + work / self._share(member, members)

    def close(self) -> None:
        """Let each member offer its last bound, with its proof."""
        for member in (self._tree, *(self._engines or ())):
            getattr(member.steps, "close", lambda: None)()

    def _gap(self) -> float:
        return self._run.bound - self._run.value

    def _active(self) -> list[_Member]:
        if self._tree_is_small and self._tree.work < HEAD_START:
            return [self._tree]
        if self._engines is None:
            self._engines = list(self._suitable_engines())
        ready = [e for e in self._engines if e.loader and self._clock.wait_for_loading(e.loader)]
        waited = sum(e.work for e in ready) > WAIT_PER_COLUMN * len(self._run.program.lower)
        return [*ready, self._tree] if self._tree_is_small or waited or not ready else ready

    def _suitable_engines(self) -> Iterator[_Member]:
        for name, loader in ENGINES.items():
            engine = import_module(name)
            if engine.suits(self._run.program):
                yield _Member(engine.steps(self._run), self._gap, loader)

    def _share(self, member: _Member, members: list[_Member]) -> float:
        opening = [other for other in members if other is not self._tree and other.work < OPENING]
        if opening:
            return 1.0 if any(other is member for other in opening) else LEAST_SHARE
        fastest = max(other.pace for other in members)
        return max(member.pace / fastest, LEAST_SHARE) if fastest > 0 else 1.0


def _log_ratio(before: float, after: float) -> float:
    return math.log(before / after) if 0 < after < before < math.inf else 0.0
