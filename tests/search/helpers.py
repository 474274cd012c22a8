"""Random models, and answers to them that owe nothing to the search."""

import itertools
from typing import NamedTuple

import numpy as np

import polynum as pn
from polynum.common import jit


def compiled():
    """Wait for machine code, so that a test does not depend on which ran before it."""
    jit.wait("tree")


def random_utility(rng):
    """A utility of a random kind, and the same function written out in numpy."""
    w, a, c = np.round(rng.uniform([0.5, 0.6, 1], [3, 3, 5]), 2).tolist()
    powers = np.round(rng.normal(size=5) / [1, 1, 2, 10, 80], 4).tolist()
    corners = np.round(np.cumsum([0, *rng.uniform(0.05, 2, 5)]), 2)
    levels = np.round(np.cumsum([0, *(rng.uniform(0, 2, 5) * (rng.random(5) < 0.6))]), 2)
    choices = [
        (pn.Logistic(a, -a * c, w), lambda x: w / (1 + np.exp(a * c - a * x))),
        (pn.RationalSigmoid(c, 1 + a, w), lambda x: w * x ** (1 + a) / (c + x ** (1 + a))),
        (pn.Polynomial(powers), lambda x: np.polyval(powers[::-1], x)),
        (f"{w}*x^2/20", lambda x: w * x**2 / 20),
        (pn.PiecewiseLinear(np.c_[corners, levels]), lambda x: np.interp(x, corners, levels)),
        (pn.Log(w / 4), lambda x: w / 4 * np.log(x)),
        (pn.AlphaFair(2, w / 4), lambda x: -w / 4 / x),
        (pn.Linear(w / 5), lambda x: w / 5 * x),
        (f"{w}*atan({a}*(x - {c}))", lambda x: w * np.arctan(a * (x - c))),
        (f"sqrt(x)/3 + {w}*tanh(x - {c})", lambda x: np.sqrt(x) / 3 + w * np.tanh(x - c)),
        (f"max(x/{c}, min({a}*x - 3, {w}))", lambda x: np.maximum(x / c, np.minimum(a * x - 3, w))),
        (f"{w}*exp(-(x - {c})^2) + x/9", lambda x: w * np.exp(-((x - c) ** 2)) + x / 9),
    ]
    return choices[rng.integers(len(choices))]


class Mixture(NamedTuple):
    problem: pn.Problem
    routing: np.ndarray
    capacity: np.ndarray
    low: np.ndarray
    high: np.ndarray
    functions: tuple

    def value(self, rates):
        with np.errstate(all="ignore"):
            return sum(function(x) for function, x in zip(self.functions, rates, strict=True))


def mixture(seed, flows=3, links=2):
    """Mixed utilities, with rate limits, weighted routes, and now and then a signed row."""
    rng = np.random.default_rng(seed)
    utilities, functions = zip(*(random_utility(rng) for _ in range(flows)), strict=True)
    routing = rng.choice([1, 1, 0.5, 1.7], (links, flows)) * (
        rng.random((links, flows)) < 2 / links
    )
    low = np.round(rng.uniform(0, 1, flows), 2) * (rng.random(flows) < 0.3)
    high = np.round(rng.uniform(3, 9, flows), 2)
    if rng.random() < 0.4:
        routing[0] *= rng.choice([-1, 1], flows)
    inside = low + rng.uniform(0.05, 0.5, flows) * (high - low)
    capacity = np.round(routing @ inside + rng.uniform(0.1, 2, links), 2)
    problem = pn.Problem.from_matrix(
        routing, capacity, list(utilities), min_rate=low, max_rate=high
    )
    return Mixture(problem, routing, capacity, low, high, functions)


def brute_force(model, points=41, zooms=6):
    """The best value on a grid, and on finer and finer grids around its best point."""
    low, high, best = model.low, model.high, -np.inf
    for _ in range(zooms):
        grid = np.reshape(np.meshgrid(*np.linspace(low, high, points).T), (len(low), -1))
        grid = grid[:, (model.routing @ grid <= model.capacity[:, None]).all(axis=0)]
        values = model.value(grid)
        if not len(values):
            break
        best, center, reach = max(best, values.max()), grid[:, values.argmax()], (high - low) / 10
        low, high = np.maximum(center - reach, model.low), np.minimum(center + reach, model.high)
    return best


def best_vertex(routing, capacity):
    """The most that squares can sum to: a convex function peaks at a vertex."""
    flows = routing.shape[1]
    rows, limits = np.vstack([routing, -np.eye(flows)]), np.append(capacity, np.zeros(flows))
    chosen = np.array(list(itertools.combinations(range(len(rows)), flows)))
    chosen = chosen[np.abs(np.linalg.det(rows[chosen])) > 1e-9]
    vertices = np.linalg.solve(rows[chosen], limits[chosen][..., None])[..., 0]
    return (vertices[(vertices @ rows.T <= limits + 1e-9).all(axis=1)] ** 2).sum(axis=1).max()


def assert_feasible(problem, result):
    loads = problem.routing @ np.asarray(result.path_rates)
    assert (loads <= problem.capacity + 1e-9 * np.abs(problem.capacity) + 1e-13).all()


def assert_certified(problem, result):
    """The exact checker, which shares no code with the search, confirms value and bound."""
    verdict = pn.verify(problem, result.certificate)
    margin = 1e-8 * max(abs(result.value), problem.program.scale)
    assert float(verdict.value) >= result.value - margin
    assert float(verdict.bound) <= result.bound + margin
