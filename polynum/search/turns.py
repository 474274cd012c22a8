"""The engines of one search take turns on a run, as the schedule says."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name
from time import sleep

from polynum.common import jit
from polynum.run import Run
from polynum.search import schedule
from polynum.search.tree.engine import TreeEngine

MEMORY = 0.4  # progress is averaged over about this share of an engine's work
PAUSE = 0.02  # seconds that are left to a compiler, when every engine waits for it


@dataclass(eq=False)
class _Running:
    steps: Generator[int, None, None]
    turn: float  # the least goes next
    recent_gain: float = 0.0
    recent_work: float = 0.0
    is_waiting: bool = False  # its last step has asked for machine code in vain

    def note(self, gain: float, work: int, all_work: int) -> None:
        kept = math.exp(-work / (MEMORY * all_work + 1))
        self.recent_gain = kept * self.recent_gain + gain
        self.recent_work = kept * self.recent_work + work


class Turns:
    def __init__(self, run: Run, tree: TreeEngine) -> None:
        self._run, self._tree, self._shape = run, tree, schedule.Shape(run.program)
        self._running = {"tree": _Running(tree.steps(partial(self._is_built, "tree")), 0.0)}
        self._have_joined, self._now, self._lead = False, 0.0, 0.0
        for engine in schedule.ENGINES:
            lead = engine.lead(self._shape)
            if lead and engine.suits(self._shape) and not tree.rests_on_counts:
                self._lead = lead
                self._start(engine)
                break

    def step(self) -> None:
        """Let the engine whose turn it is take one step."""
        run, shares = self._run, self._shares()
        name = run.engine = min(shares, key=lambda name: self._running[name].turn)
        engine, before = self._running[name], self._gaps(name)
        engine.is_waiting, self._now = False, max(self._now, engine.turn)
        if (work := next(engine.steps, None)) is None:
            del self._running[name]
            self._lead = 0.0
            for other in schedule.ENGINES:
                if other.stands_in and name not in ("tree", "admission"):
                    self._start(other)
        elif engine.is_waiting:
            engine.turn = self._now + work
            all_wait = all(self._running[other].is_waiting for other in shares)
            if all_wait and before == self._gaps(name):
                sleep(min(PAUSE, run.seconds_left))
        else:
            run.work[name] += work
            engine.note(_gain(before, self._gaps(name)), work, run.work[name])
            engine.turn = self._now + work / shares[name]

    def close(self) -> None:
        """Let each engine offer its last bound, with its proof."""
        for name, engine in self._running.items():
            self._run.engine = name
            engine.steps.close()

    def _shares(self) -> dict[str, float]:
        """Of the engines that may work now."""
        run, tree, running = self._run, self._tree, self._running
        if run.work.total() < self._lead:
            return {name: 1.0 for name in running if name != "tree"}
        if not self._have_joined and self._needs_help():
            self._have_joined = True
            for engine in schedule.ENGINES:
                stands_in = engine.stands_in and running["tree"].is_waiting
                if stands_in or (engine.name not in run.work and engine.suits(self._shape)):
                    self._start(engine)
        paces = {name: own.recent_gain / max(own.recent_work, 1) for name, own in running.items()}
        shares = schedule.shares(self._shape, paces, run.work, tree.work_left)
        return {name: share for name, share in shares.items() if share}

    def _needs_help(self) -> bool:
        shape, tree = self._shape, self._tree
        if len(self._running) > 1 or self._running["tree"].is_waiting:
            return True
        is_hard = schedule.is_hard(shape, tree.most_work, tree.rests_on_counts)
        return is_hard and not schedule.is_in_reach(shape, tree.work_left)

    def _start(self, engine: schedule.Engine) -> None:
        steps = resolve_name(engine.steps)(self._run, partial(self._is_built, engine.kernels))
        self._running.setdefault(engine.name, _Running(steps, self._now))

    def _is_built(self, group: str) -> bool:
        """Waits for machine code that is on disk, and not for a compiler."""
        is_built = jit.load(group, lambda: self._run.clock.is_up)
        self._running[self._run.engine].is_waiting = not is_built
        return is_built

    def _gaps(self, name: str) -> tuple[float, float]:
        """The run's gap, and that to the engine's own bound."""
        run = self._run
        own = self._tree.bound if name == "tree" else run.bound
        return run.bound - run.value, own - run.value


def _gain(before: tuple[float, float], after: tuple[float, float]) -> float:
    """Progress on a bound that lags counts for less, by as much as it lags."""
    overall, own = (
        math.log(old / new) if 0 < new < old < math.inf else 0.0
        for old, new in zip(before, after, strict=True)
    )
    return max(overall, own * after[0] / after[1]) if own else overall
