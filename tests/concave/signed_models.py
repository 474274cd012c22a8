"""Seeded concave models with rows of both signs and equalities, each also written for cvxpy."""

from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp

import polynum as pn

# Our utility of weight w, and the same in cvxpy.
_UTILITIES = {
    "none": (lambda w: pn.Linear(0), lambda cp, w, x: 0 * cp.sum(x)),
    "linear": (pn.Linear, lambda cp, w, x: w @ x),
    "toll": (lambda w: pn.Linear(-0.01 * w), lambda cp, w, x: -0.01 * w @ x),
    "log": (pn.Log, lambda cp, w, x: w @ cp.log(x)),
    "offset": (lambda w: pn.Log(w, 1), lambda cp, w, x: w @ cp.log(1 + x)),
    "root": (lambda w: pn.AlphaFair(0.5, w), lambda cp, w, x: 2 * w @ cp.sqrt(x)),
    "hill": (lambda w: pn.Polynomial([0, 4 * w, -w]), lambda cp, w, x: w @ (4 * x - x**2)),
    "saturating": (lambda w: f"{w}*(1 - exp(-x))", lambda cp, w, x: w @ (1 - cp.exp(-x))),
}


class Signed(NamedTuple):
    """Maximize the utilities with rows x <= limits, equalities x = targets and x <= high."""

    kinds: np.ndarray
    weights: np.ndarray
    rows: sp.csr_array
    limits: np.ndarray
    equalities: sp.csr_array
    targets: np.ndarray
    high: np.ndarray

    def problem(self):
        matrix = sp.vstack([self.rows, self.equalities, -self.equalities], format="csr")
        capacity = np.concatenate([self.limits, self.targets, -self.targets])
        pairs = zip(self.kinds, self.weights.tolist(), strict=True)
        utilities = [_UTILITIES[kind][0](weight) for kind, weight in pairs]
        return pn.Problem.from_matrix(matrix, capacity, utilities, max_rate=self.high)

    def by_clarabel(self):
        """The optimal value, or None if Clarabel doesn't find it."""
        import cvxpy as cp

        x, capped = cp.Variable(len(self.kinds), nonneg=True), np.isfinite(self.high)
        total = sum(
            _UTILITIES[kind][1](cp, self.weights[self.kinds == kind], x[self.kinds == kind])
            for kind in np.unique(self.kinds)
        )
        constraints = [self.rows @ x <= self.limits] if len(self.limits) else []
        constraints += [self.equalities @ x == self.targets] if len(self.targets) else []
        constraints += [x[capped] <= self.high[capped]] if capped.any() else []
        model = cp.Problem(cp.Maximize(total), constraints)
        try:
            model.solve("CLARABEL")
        except cp.SolverError:
            return None
        return model.value if model.status == "optimal" else None


def carry_over(size=26, equal=True):
    """Spending x works on for four periods, and y = M x earns 1 - exp(-y)."""
    effect = sum(0.5**k * np.eye(size, k=-k) for k in range(4))
    ties = sp.csr_array(np.hstack([-effect, np.eye(size)]))
    budget = sp.csr_array([[1.0] * size + [0.0] * size])
    kinds, high = np.repeat(["none", "saturating"], size), np.full(2 * size, np.inf)
    if equal:
        return Signed(kinds, np.ones(2 * size), budget, [size], ties, np.zeros(size), high)
    rows, limits = sp.vstack([budget, ties], format="csr"), np.append(size, np.zeros(size))
    return Signed(kinds, np.ones(2 * size), rows, limits, ties[:0], np.zeros(0), high)


def conservation(seed, nodes=40, commodities=3):
    """A rate for each commodity and for each of its arcs, with a balance at every node."""
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.3, seed=seed).to_directed()
    arcs = graph.number_of_edges()
    ends = sp.lil_array((commodities * nodes, commodities))
    for k in range(commodities):
        ends[k * nodes + rng.choice(nodes, 2, replace=False), [k, k]] = [1, -1]
    balance = sp.kron(sp.eye_array(commodities), nx.incidence_matrix(graph, oriented=True))
    loads = sp.hstack([sp.csr_array((arcs, commodities)), *[sp.eye_array(arcs)] * commodities])
    kinds = [*rng.choice(["log", "offset", "root"], commodities)]
    kinds += [["none", "toll"][seed % 2]] * (commodities * arcs)
    return Signed(
        np.array(kinds),
        rng.uniform(0.5, 3, len(kinds)).round(2),
        sp.csr_array(loads),
        rng.uniform(1, 10, arcs).round(1),
        sp.hstack([ends, balance], format="csr"),
        np.zeros(commodities * nodes),
        np.full(len(kinds), np.inf),
    )


def scattered(seed):
    """Random rows through a feasible point, some with no room to spare, and random equalities."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 50))
    inside = rng.uniform(0.1, 3, size).round(1)

    def rows(count):
        entries = rng.choice([-2, -1, -0.5, 0.5, 1, 1, 3], (count, size))
        matrix = entries * (rng.random((count, size)) < rng.choice([3 / size, 0.3, 1]))
        return matrix[matrix.any(axis=1)]

    unequal = np.vstack([np.ones(size), rows(rng.integers(0, 2 * size))])
    equal = rows(rng.integers(0, 2 * size // 3 + 1))
    spare = rng.uniform(0, 3, len(unequal)) * (rng.random(len(unequal)) < 0.8)
    return Signed(
        rng.choice(rng.choice(list(_UTILITIES), 3), size),
        rng.uniform(0.3, 3, size).round(2),
        sp.csr_array(unequal),
        unequal @ inside + spare,
        sp.csr_array(equal),
        equal @ inside,
        np.where(rng.random(size) < 0.3, 4.0, np.inf),
    )
