"""Random instance families. The seed fixes the instance, and `Instance.problem()` builds it.

Examples:
    >>> pn.bench.families.ring(5).problem()
    <Problem: 5 flows, 5 links>
"""

import numpy as np
import scipy.sparse as sp

from polynum.bench.instances.backbones import LADDER, calls, ladders, loaded, videos
from polynum.bench.instances.instance import Block, Instance

__all__ = [
    "LADDER",
    "Instance",
    "admission",
    "bernoulli",
    "calls",
    "ladders",
    "loaded",
    "ring",
    "sigmoids",
    "squares",
    "tight_ring",
    "videos",
    "zymnis",
]


def zymnis(n: int, seed: int = 0, *, linear: bool = False, bottleneck: bool = False) -> Instance:
    """Zymnis et al.: 2n links, about ten to a route, log utilities.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        linear: Give 40% of the flows a linear utility.
        bottleneck: Put 30% of the flows on each of 0.1% of the links (at most 200), whose
            capacities grow to match, and give 0.1% of the flows a route of sqrt(2n) links.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.zymnis(n=20).problem()
        <Problem: 20 flows, 40 links>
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
    """Bai and Raghunathan: n links and n flows, each pair joined with probability 1/2.

    Args:
        seed: It fixes the instance.
        n: The number of flows.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.bernoulli(n=20).problem()
        <Problem: 20 flows, 20 links>
    """
    rng = np.random.default_rng(seed)
    rows, cols = np.nonzero(rng.random((n, n)) < 0.5)
    capacity = 3 * rng.random(n)
    return Instance(_pattern(rows, cols, n, n), capacity, [("Log", {"weight": rng.random(n)})])


def ring(n: int, seed: int = 0, hops: int = 2) -> Instance:
    """Fazel and Chiang, example 5: flow s crosses the next `hops` links; utility x^2.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        hops: The links of a route.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.ring(n=20).problem()
        <Problem: 20 flows, 20 links>
    """
    rng = np.random.default_rng(seed)
    cols = np.repeat(np.arange(n), hops)
    rows = (cols + np.tile(np.arange(hops), n)) % n
    return Instance(_pattern(rows, cols, n, n), rng.uniform(0.5, 15, n).round(2), [_squares(n)])


def squares(n: int, seed: int = 0) -> Instance:
    """n flows on n/2 links, three to a route; utility x^2.

    Args:
        n: The number of flows.
        seed: It fixes the instance.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.squares(n=20).problem()
        <Problem: 20 flows, 10 links>
    """
    routing, capacity = _mesh(n, n // 2, np.random.default_rng(seed))
    return Instance(routing, capacity, [_squares(n)])


def sigmoids(n: int, seed: int = 0, *, links: int | None = None, elastic: float = 0) -> Instance:
    """n flows on n/2 links, three to a route; logistic utilities.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        links: The number of links, in place of n/2.
        elastic: The share of the flows that has a log utility instead.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.sigmoids(n=20).problem()
        <Problem: 20 flows, 10 links>
    """
    rng = np.random.default_rng(seed)
    routing, capacity = _mesh(n, links or n // 2, rng)
    k = n - int(elastic * n)
    slope, midpoint, weight = rng.uniform(1, 3, k), rng.uniform(2, 6, k), rng.uniform(1, 3, k)
    blocks: list[Block] = [("Logistic", {"a": slope, "b": -slope * midpoint, "weight": weight})]
    if k < n:
        blocks.append(("Log", {"weight": rng.uniform(0.2, 1, n - k)}))
    return Instance(routing, capacity, blocks)


def tight_ring(n: int, seed: int = 0) -> Instance:
    """Logistic flows that each cross three neighbouring links of a ring, all of which fill.

    Args:
        n: The number of flows.
        seed: It fixes the instance.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.tight_ring(n=20).problem()
        <Problem: 20 flows, 20 links>
    """
    capacity = np.random.default_rng(seed).uniform(8, 14, n).round(2)
    return Instance(ring(n, seed, hops=3).routing, capacity, sigmoids(n, seed).blocks)


def admission(n: int, seed: int = 0, *, shape: str = "random") -> Instance:
    """After Udell and Boyd: a flow is worth 1 at rate 1 and nothing below 0.9; links carry 2.5.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        shape: Which flows share a link: about five at "random", five neighbours on a "ring", or a
            random half of those, "local".

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> families.admission(n=20).problem()
        <Problem: 20 flows, 20 links>
    """
    rng = np.random.default_rng(seed)
    near = (np.arange(n)[:, None] - np.arange(n)) % n < 5
    drawn = rng.random((n, n))
    uses = {"random": drawn < 5 / n, "ring": near, "local": near & (drawn < 0.5)}[shape]
    uses |= np.diag(~uses.any(axis=0))
    points = np.tile([[0, 0], [0.9, 0], [1, 1]], (n, 1, 1))
    blocks: list[Block] = [("PiecewiseLinear", {"points": points})]
    return Instance(sp.csr_array(1.0 * uses), np.full(n, 2.5), blocks)


def _squares(n: int) -> Block:
    return "Polynomial", {"coefficients": np.tile([0.0, 0.0, 1.0], (n, 1))}


def _mesh(n: int, m: int, rng: np.random.Generator) -> tuple[sp.csr_array, np.ndarray]:
    rows = np.concatenate([rng.choice(m, 3, replace=False) for _ in range(n)])
    return _pattern(rows, np.repeat(np.arange(n), 3), m, n), rng.uniform(10, 30, m).round(2)


def _pattern(rows: np.ndarray, cols: np.ndarray, m: int, n: int) -> sp.csr_array:
    routing = sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=(m, n))
    routing.data[:] = 1.0  # a link drawn twice is crossed once
    return routing
