"""Sharing work between the tree and the engines that suit the model's shape.

Each member is a generator that offers things to the run, and yields the work of each short step.
Shares follow how fast each has lately closed the gap. They depend on work and never on seconds,
so a search repeats itself.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from polynum.common import jit
from polynum.run import Run
from polynum.search.clock import Clock
from polynum.search.rounding.mesh_annealing import suit_better
from polynum.search.tree.engine import TreeSearch

# Each engine is a module with `suits(program)`, `steps(run, is_built)` and its `KERNELS`. Those
# that lead may go before a large tree; the others join once the tree has proved hard.
LEADING: tuple[str, ...] = ("polynum.search.rounding.relaxation",)
JOINING: tuple[str, ...] = ("polynum.search.tariffs",)

LARGE = 150_000  # rows times columns; a smaller tree gives its first answer sooner than an engine
LEAD_PER_ENTRY, LEAD_PER_COLUMN = 300, 300_000  # work before a large tree is set up: the lesser
OPENING = 300_000_000  # an engine is trusted for this much work, before its progress counts
TRIAL_PER_COLUMN = 5_000_000  # work; it keeps a full share for so long, as its bound starts high
LEAST_SHARE = 0.12  # more wastes time on losers; less delays a member that is slow to start
BOUND_SHARE = 0.6  # at least, for an engine that holds the bound: that moves in bursts
NEAR_END, IN_REACH = 1e9, 4e9  # work left, at which the tree goes on alone, or takes the lead
WORK_PER_SECOND = 6e8
MEMORY = 0.4  # progress is averaged over about this share of a member's work


@dataclass(eq=False)
class _Member:
    steps: Iterator[int]
    own_gap: Callable[[], float]
    leads: bool = False  # then it stands in for the tree's heuristics
    work: int = 0
    turn: float = 0.0  # the least goes next
    recent_gain: float = 0.0
    recent_work: float = 0.0

    @property
    def pace(self) -> float:
        return self.recent_gain / max(self.recent_work, 1.0)


class Portfolio:
    def __init__(self, run: Run, tree: TreeSearch, clock: Clock) -> None:
        self._run, self._clock, self._search = run, clock, tree
        self._tree = _Member(tree.steps(), lambda: tree.bound - run.value)
        self._engines: list[_Member] = []
        self._holder: _Member | None = None  # of the bound
        leading = () if suit_better(run.program) else LEADING
        self._untried = [*leading, *JOINING]
        self._now = self._lead = 0.0
        self._is_waiting = False  # the present step has asked for machine code in vain
        rows, columns = run.program.matrix.shape
        if rows * columns > LARGE and not tree.rests_on_counts:
            self._start(leading)
            self._lead = columns * min(LEAD_PER_ENTRY * rows, LEAD_PER_COLUMN)

    def step(self) -> None:
        """Let the member whose turn it is take one step."""
        members = self._active()
        member = min(members, key=lambda one: one.turn)
        before, bound = (self._gap(), member.own_gap()), self._run.bound
        self._is_waiting = False
        work = next(member.steps, None)
        if work is None:
            self._engines = [other for other in self._engines if other is not member]
            if member.leads:
                self._lead = 0.0
                self._search.resume_heuristics()
            return
        self._now = max(self._now, member.turn)
        if self._is_waiting:  # its work may be idle, and says nothing of its pace
            member.turn = self._now + work
            if len(members) == 1 and self._gap() == before[0]:
                self._clock.pause()
            return
        if self._run.bound < bound:
            self._holder = member
        # Progress on a bound that lags counts for less, by as much as it lags.
        after = self._gap(), member.own_gap()
        lag = after[0] / after[1] if 0 < after[1] < math.inf else 0.0
        gain = max(_log_ratio(before[0], after[0]), lag * _log_ratio(before[1], after[1]))
        member.work += work
        kept = math.exp(-work / (MEMORY * member.work + 1))
        member.recent_gain = kept * member.recent_gain + gain
        member.recent_work = kept * member.recent_work + work
        member.turn = self._now + work / self._share(member, members)

    def close(self) -> None:
        """Let each member offer its last bound, with its proof."""
        for member in (self._tree, *self._engines):
            getattr(member.steps, "close", lambda: None)()

    def _gap(self) -> float:
        return self._run.bound - self._run.value

    def _active(self) -> list[_Member]:
        if self._engines and sum(engine.work for engine in self._engines) < self._lead:
            return self._engines
        self._lead = 0.0
        if self._tree_ends_within(NEAR_END) and self._tree.work < 4 * NEAR_END:
            return [self._tree]
        if self._untried and (self._engines or self._search.has_proved_hard):
            self._start(tuple(self._untried))
        return [*self._engines, self._tree]

    def _tree_ends_within(self, work: float) -> bool:
        """On steps, an engine may well end before a tree that is near its end."""
        most = min(work, WORK_PER_SECOND * self._clock.seconds_left)
        return not self._run.program.jumps and self._search.work_left < most

    def _start(self, names: tuple[str, ...]) -> None:
        for name in names:
            self._untried.remove(name)
            engine = import_module(name)
            if engine.suits(self._run.program):
                is_built = partial(self._is_built, engine.KERNELS)
                steps = engine.steps(self._run, is_built)
                self._engines.append(_Member(steps, self._gap, name in LEADING, turn=self._now))
                self._search.needs_heuristics &= name not in LEADING

    def _is_built(self, group: str) -> bool:
        self._is_waiting = not jit.load(group, lambda: self._clock.is_up)
        return not self._is_waiting

    def _share(self, member: _Member, members: list[_Member]) -> float:
        if self._tree_ends_within(IN_REACH):
            return 1.0 if member is self._tree else LEAST_SHARE
        opening = [other for other in members if other is not self._tree and other.work < OPENING]
        if opening:
            return 1.0 if member in opening else LEAST_SHARE
        if member is not self._tree and member.work < TRIAL_PER_COLUMN * len(
            self._run.program.lower
        ):
            return 1.0
        fastest = max(other.pace for other in members)
        least = BOUND_SHARE if member is self._holder and member is not self._tree else LEAST_SHARE
        return max(member.pace / fastest, least) if fastest > 0 else 1.0


def _log_ratio(before: float, after: float) -> float:
    return math.log(before / after) if 0 < after < before < math.inf else 0.0
