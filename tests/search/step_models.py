"""Small random models of steps with paths, costs, equalities and steep flows, and their optima.

The optimum tries every choice of rungs, and solves what is left as a convex problem in cvxpy.
All numbers are multiples of 0.1, so that rungs often fill links exactly.
"""

import itertools

import cvxpy as cp
import numpy as np

import polynum as pn

STEEP = {"log(x)": cp.log, "0.1*log(x)": lambda x: 0.1 * cp.log(x), "sqrt(x)": cp.sqrt}


class StepModel:
    def __init__(self, seed, *, steep=False):
        rng = np.random.default_rng(seed)
        unit, links, stepped = rng.choice([1, 0.1]), rng.integers(1, 4), rng.integers(1, 4)
        self.elastic = list(rng.choice([*STEEP], rng.integers(1, 3) if steep else 0))
        flows = stepped + len(self.elastic)
        self.flow_of = np.repeat(np.arange(flows), rng.integers(1, min(links, 3) + 1, flows))
        paths = len(self.flow_of)
        uses = 1.0 * (rng.random((links, paths)) < 0.2)
        uses[np.arange(paths) % links, np.arange(paths)] = rng.choice([1, 1, 1, 1, 0.5, 2], paths)
        capacity = (unit * rng.integers(1, 7, links)).round(1)
        self.costs = {k: rng.choice([0.1, 1]) for k in range(links) if rng.random() < 0.3}
        if paths > 1 and rng.random() < 0.3:
            row = np.zeros(paths)
            row[rng.choice(paths, 2, replace=False)] = 1, -rng.choice([1, 2])
            uses, capacity = np.vstack([uses, row, -row]), np.append(capacity, [0, 0])
        self.uses, self.capacity = uses, capacity
        self.rungs = (unit * rng.integers(1, 4, (stepped, 2)).cumsum(axis=1)).round(1)
        self.worth = rng.integers(1, 30, (stepped, 2)).cumsum(axis=1)
        self.min_rate = np.zeros(flows)
        self.min_rate[0] = self.rungs[0, 0] * (rng.random() < 0.15)
        self.single = rng.random(flows) < 0.25

    def problem(self):
        links = {
            k: pn.Link(size, cost=f"{self.costs[k]}*x^2" if k in self.costs else None)
            for k, size in enumerate(self.capacity)
        }
        routes = [{k: use for k, use in enumerate(column) if use} for column in self.uses.T]
        utilities = [*map(pn.Steps, self.rungs, self.worth), *map(str, self.elastic)]
        flows = {
            flow: pn.Flow(
                paths=[routes[path] for path in np.flatnonzero(self.flow_of == flow)],
                utility=utility,
                min_rate=self.min_rate[flow],
                single_path=bool(self.single[flow]),
            )
            for flow, utility in enumerate(utilities)
        }
        return pn.Problem(links, flows)

    def optimum(self):
        """-inf if there is no allocation with a finite value."""
        choices = itertools.product(range(3), repeat=len(self.rungs))
        ranked = sorted((self._at(choice) for choice in choices), key=lambda pair: -pair[0])
        best = -np.inf
        for worth, floor in ranked:
            if worth + 3 * len(self.elastic) * 2 > best:
                best = max(best, *(worth + self._rest(floor, off) for off in self._closed_paths()))
        return best

    def _at(self, choice):
        floor, worth = self.min_rate.copy(), 0
        for flow, rung in enumerate(choice):
            if rung:
                floor[flow] = self.rungs[flow, rung - 1]
                worth += self.worth[flow, rung - 1]
        return worth, floor

    def _closed_paths(self):
        own = [np.flatnonzero(self.flow_of == flow) for flow in np.flatnonzero(self.single)]
        for chosen in itertools.product(*own):
            yield self.single[self.flow_of] & ~np.isin(range(len(self.flow_of)), chosen)

    def _rest(self, floor, closed):
        sums = 1.0 * (self.flow_of == np.arange(len(floor))[:, None])
        rows, limit = np.vstack([self.uses, -sums, closed]), np.r_[self.capacity, -floor, 0]
        if _most(np.zeros(len(self.flow_of)), rows, limit) is None:
            return -np.inf
        y, gain = cp.Variable(len(self.flow_of), nonneg=True), 0
        for flow, formula in enumerate(self.elastic, len(self.rungs)):
            if _most(sums[flow], rows, limit) > 1e-6:
                gain += STEEP[formula](sums[flow] @ y)
            elif "log" in formula:
                return -np.inf
        for link, weight in self.costs.items():
            gain -= weight * cp.square(self.uses[link] @ y)
        return cp.Problem(cp.Maximize(gain), [rows @ y <= limit]).solve(cp.CLARABEL)


def _most(gain, rows, limit):
    from scipy.optimize import linprog

    found = linprog(-gain, rows, limit)
    return -found.fun if found.status == 0 else None
