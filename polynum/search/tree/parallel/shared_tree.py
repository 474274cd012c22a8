"""A tree that, once it has proved hard, deals its open nodes out to workers.

It keeps every node that is out until its outcome is in, so its bound and its proof are whole at
all times. Outcomes are taken in the order dealt, which makes the search repeatable.
"""

from collections import deque
from typing import Any

import numpy as np

from polynum.common import jit
from polynum.search.tree.kernels.state import Part, Records
from polynum.search.tree.memory import add_nodes, take_nodes, take_plunge
from polynum.search.tree.parallel.subtree import Assignment, absorb
from polynum.search.tree.parallel.workers import Workers
from polynum.search.tree.tree import Settings, Tree

MOST_DISPATCHED = 2000  # nodes in one assignment


class SharedTree(Tree):
    def __init__(self, part: Part, settings: Settings, workers: Workers) -> None:
        super().__init__(part, settings)
        self._workers = workers
        self._out: deque[tuple[Assignment, Any]] = deque()

    @property
    def bound(self) -> float:
        out = (self.rounded_down(float(task.nodes["bound"].max())) for task, _ in self._out)
        return max([super().bound, *out])

    @property
    def is_shared(self) -> bool:
        return bool(self._out)

    def open_nodes(self) -> Records:
        return np.concatenate([super().open_nodes(), *(task.nodes for task, _ in self._out)])

    def step(self, work: int, tolerance: float, floor: float) -> None:
        stats = self.stats
        stats.tolerance, stats.floor = tolerance, floor
        if self._can_dispatch():
            self._dispatch()
        if self._out:
            self._collect()
        else:
            super().step(work, tolerance, floor)

    def _can_dispatch(self) -> bool:
        """At the memory cap the search goes on alone, depth first; so does one that splits."""
        stats, workers = self.stats, self._workers
        waiting = stats.heap_size + stats.stack_size + sum(len(task.nodes) for task, _ in self._out)
        return bool(
            stats.work >= workers.least_work
            and (self._out or stats.heap_size >= 2 * workers.tasks)
            and waiting < stats.heap_limit // 2
            and not self._inner
            and self.inner_work < stats.work // 4
            and jit.is_ready("tree")
        )

    def _dispatch(self) -> None:
        """Keep the workers busy. Each gets an even share of the best nodes."""
        stats, settings, tasks = self.stats, self.settings, self._workers.tasks
        if not self._out:  # the plunge under way joins the heap
            self.search = add_nodes(self.search, *take_plunge(self.search))
        while len(self._out) < tasks and stats.heap_size:
            nodes, boxes = take_nodes(self.search, tasks - len(self._out) + 1, MOST_DISPATCHED)
            task = Assignment(
                nodes,
                boxes,
                self.search.pseudocosts.copy(),
                float(stats.value),
                float(stats.tolerance),
                float(stats.floor),
                int(min(stats.work // tasks, self._workers.task_work)),
                settings.clock.seconds_left,
                settings.recording,
                settings.memory / (4 * tasks),
                settings.dense_limit,
            )
            self._out.append((task, self._workers.submit(self.search.part, task, settings.clock)))

    def _collect(self) -> None:
        outcome = self._workers.result(self._out[0][1], self.settings.clock)
        if outcome is not None:
            self.search = absorb(self.search, outcome)
            self._out.popleft()
