"""Models with answers that are found without any relaxation."""

from itertools import combinations

import numpy as np

import polynum as pn
from tests.conftest import CASES

HIERARCHIES = [pn.Schmudgen, pn.Putinar, pn.Handelman]


def case(name):
    return pn.load(CASES / f"{name}.toml")


def line(utilities, capacities=(9, 10)):
    """The paper's figure 2: one flow on both links, and one on each."""
    both, first, second = utilities if isinstance(utilities, list) else [utilities] * 3
    return pn.Problem(
        dict(zip("ab", capacities, strict=True)),
        {
            "both": pn.Flow(["a", "b"], both),
            "first": pn.Flow(["a"], first),
            "second": pn.Flow(["b"], second),
        },
    )


def line_optimum(functions, capacities=(9, 10)):
    """The optimum of `line` for rising utilities, which fill both links: a search in one rate."""
    both, first, second = functions if isinstance(functions, list) else [functions] * 3
    x = np.linspace(0, min(capacities), 200_001)
    return (both(x) + first(capacities[0] - x) + second(capacities[1] - x)).max()


def convex_instance(seed):
    """A small model with convex utilities, signed uses and rate limits, and its best vertex."""
    rng = np.random.default_rng(seed)
    links, flows = rng.integers(2, 4), rng.integers(3, 5)
    routing = rng.choice([0, 0, 1, 1, 2, 0.5, -1 if seed % 3 == 0 else 1], (links, flows))
    low = rng.choice([0, 0, 0.25], flows)
    high = low + rng.uniform(1, 6, flows).round(2)
    capacity = routing @ low + rng.uniform(0.5, 6, links).round(2)
    size = 10.0 ** rng.integers(-6, 7)
    coefficients = size * rng.uniform([0, -3, 0.2, 0], [1, 1, 2, 0.4 * (seed % 2)], (flows, 4))
    problem = pn.Problem.from_matrix(
        routing, capacity, pn.Polynomial(coefficients), min_rate=low, max_rate=high
    )
    points = vertices(routing, capacity, low, high)
    return problem, max((coefficients * x[:, None] ** np.arange(4)).sum() for x in points)


def vertices(routing, capacity, low, high):
    flows = routing.shape[1]
    rows = np.vstack([routing, np.eye(flows), -np.eye(flows)])
    limits = np.concatenate([capacity, high, -low])
    for active in map(list, combinations(range(len(rows)), flows)):
        if abs(np.linalg.det(rows[active])) > 1e-9:
            point = np.linalg.solve(rows[active], limits[active])
            if (rows @ point <= limits + 1e-12).all():
                yield point


def same_points(found, wanted, tolerance=1e-5):
    found, wanted = (np.array(sorted(np.round(points, 6).tolist())) for points in (found, wanted))
    return found.shape == wanted.shape and np.allclose(found, wanted, atol=tolerance)


def optima(result):
    return [np.asarray(rates) for rates in result.optima]
