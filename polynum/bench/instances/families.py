"""Random instance families. The seed fixes the instance, and `Instance.problem()` builds it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from polynum.problem import Problem
from polynum.utilities import kinds

Block = tuple[str, dict[str, np.ndarray]]  # a utility class and its per-flow parameters


@dataclass(frozen=True)
class Instance:
    """A model as plain arrays."""

    routing: sp.csr_array  # links x flows
    capacity: np.ndarray
    blocks: list[Block]  # consecutive flows, in column order

    def problem(self) -> Problem:
        blocks = [getattr(kinds, kind)(**params) for kind, params in self.blocks]
        return Problem.from_matrix(self.routing, self.capacity, blocks)


def zymnis(n: int, seed: int = 0, *, linear: bool = False, bottleneck: bool = False) -> Instance:
    """Zymnis et al.: 2n links, about ten to a route, log utilities.

    `linear` gives 40% of the flows a linear utility. `bottleneck` puts 30% of
    the flows on each of 0.1% of the links (at most 200), whose capacities grow
    to match, and gives 0.1% of the flows a route of sqrt(2n) links.
    """
    rng = np.random.default_rng(seed)
    m = 2 * n
    rows, cols = [rng.integers(m, size=10 * n)], [np.repeat(np.arange(n), 10)]
    capacity = rng.uniform(0.1, 1, m)
    if bottleneck:
        users = int(0.3 * n)
        for link in range(min(200, max(1, m // 1000))):
            rows.append(np.full(users, link))
            cols.append(rng.choice(n, users, replace=False))
            capacity[link] *= 0.05 * users
        length = int(np.sqrt(m))
        for flow in rng.choice(n, max(1, n // 1000), replace=False):
            rows.append(rng.choice(m, length, replace=False))
            cols.append(np.full(length, flow))
    logs = int(0.6 * n) if linear else n
    blocks: list[Block] = [("Log", {"weight": np.ones(logs)})]
    if linear:
        blocks.append(("Linear", {"weight": rng.uniform(10, 30, n - logs)}))
    return Instance(_pattern(np.concatenate(rows), np.concatenate(cols), m, n), capacity, blocks)


def bernoulli(seed: int = 0, n: int = 100) -> Instance:
    """Bai and Raghunathan: n links and n flows, each pair joined with probability 1/2."""
    rng = np.random.default_rng(seed)
    rows, cols = np.nonzero(rng.random((n, n)) < 0.5)
    capacity = 3 * rng.random(n)
    return Instance(_pattern(rows, cols, n, n), capacity, [("Log", {"weight": rng.random(n)})])


def ring(n: int, seed: int = 0, hops: int = 2) -> Instance:
    """Fazel and Chiang, example 5: flow s crosses the next `hops` links; utility x^2."""
    rng = np.random.default_rng(seed)
    cols = np.repeat(np.arange(n), hops)
    rows = (cols + np.tile(np.arange(hops), n)) % n
    return Instance(_pattern(rows, cols, n, n), rng.uniform(0.5, 15, n).round(2), [_squares(n)])


def squares(n: int, seed: int = 0) -> Instance:
    """n flows on n/2 links, three to a route; utility x^2."""
    routing, capacity = _mesh(n, n // 2, np.random.default_rng(seed))
    return Instance(routing, capacity, [_squares(n)])


def sigmoids(n: int, seed: int = 0, *, links: int | None = None, elastic: float = 0) -> Instance:
    """n flows on n/2 links, three to a route; logistic utilities.

    The share `elastic` of the flows has a log utility instead.
    """
    rng = np.random.default_rng(seed)
    routing, capacity = _mesh(n, links or n // 2, rng)
    k = n - int(elastic * n)
    slope, midpoint, weight = rng.uniform(1, 3, k), rng.uniform(2, 6, k), rng.uniform(1, 3, k)
    blocks: list[Block] = [("Logistic", {"a": slope, "b": -slope * midpoint, "weight": weight})]
    if k < n:
        blocks.append(("Log", {"weight": rng.uniform(0.2, 1, n - k)}))
    return Instance(routing, capacity, blocks)


def _squares(n: int) -> Block:
    return "Polynomial", {"coefficients": np.tile([0.0, 0.0, 1.0], (n, 1))}


def _mesh(n: int, m: int, rng: np.random.Generator) -> tuple[sp.csr_array, np.ndarray]:
    rows = np.concatenate([rng.choice(m, 3, replace=False) for _ in range(n)])
    return _pattern(rows, np.repeat(np.arange(n), 3), m, n), rng.uniform(10, 30, m).round(2)


def _pattern(rows: np.ndarray, cols: np.ndarray, m: int, n: int) -> sp.csr_array:
    routing = sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=(m, n))
    routing.data[:] = 1.0  # a link drawn twice is crossed once
    return routing
