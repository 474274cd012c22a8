"""Seeded models of every shape that the backbone engine takes."""

import numpy as np

import polynum as pn
from polynum.bench import families
from polynum.run import Run
from polynum.search.rounding import relaxation

POLYLINES = [
    pn.Steps([0.4, 0.8, 3], [2, 3, 6]),
    pn.Steps([5], [9]),
    pn.PiecewiseLinear([(0, 0), (0, -1), (4, 7)]),
    pn.PiecewiseLinear([(0, 0), (2, 0), (3, 5), (6, 7)]),
    "min(2*x, 1 + x, 4)",
    "x/2",
]
CURVES = ["4/(1 + exp(6 - 2*x))", "x^2/4", "3*x^2/(1 + x^2)", "sqrt(x)", "x^3/30 - x^2/2 + 2*x"]
SHAPES = ["plain", "single", "one path", "minimum", "closed", "signed", "costs", "uses"]


def model(shape, utilities, seed=0, flows=48):
    rng = np.random.default_rng(seed)
    base = families.ladders(flows, seed, paths=1 if shape == "one path" else 2, network=4)
    routing, capacity, options = base.routing.toarray(), base.capacity.copy(), {}
    if shape in ("single", "minimum"):
        options["single_path"] = rng.random(flows) < 0.7
    if shape == "minimum":
        options["min_rate"] = rng.choice([0, 0.5], flows)
    if shape == "closed":
        capacity[:2] = 0, np.inf
    if shape == "signed":  # the first flows must get more than the last, and 30 on top
        row = np.select([base.flow_of < 6, base.flow_of >= flows - 6], [-1.0, 1.0])
        routing, capacity = np.vstack([routing, row]), np.append(capacity, -30)
    if shape == "uses":
        routing *= rng.uniform(0.5, 3, routing.shape)
    chosen = [utilities[k] for k in rng.integers(len(utilities), size=flows)]
    if shape == "costs":
        costs = {0: "x/3", 1: "max(0, 2*x - 10)"}
        links = {k: pn.Link(size, cost=costs.get(k)) for k, size in enumerate(capacity)}
        paths = [np.flatnonzero(column).tolist() for column in routing.T]
        own = [[paths[p] for p in np.flatnonzero(base.flow_of == k)] for k in range(flows)]
        each = [pn.Flow(paths=own[k], utility=chosen[k], max_rate=8) for k in range(flows)]
        return pn.Problem(links, dict(enumerate(each)))
    return pn.Problem.from_matrix(
        routing, capacity, chosen, max_rate=8, flow_of=base.flow_of, **options
    )


def searched(problem, work=6e8, is_built=lambda: True):
    """The ledger after the engine alone has done so much work."""
    run = Run(problem)
    with np.errstate(all="ignore"):
        for done in relaxation.steps(run, is_built):
            if (work := work - done) < 0:
                break
    return run
