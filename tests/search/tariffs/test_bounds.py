"""Bounds from tariffs, against brute force and against the exact checker."""

import copy
import itertools
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from polynum.result import Stop
from polynum.run import Method
from polynum.search import tariffs
from polynum.search.schedule import Shape

CURVES = (
    "3/(1 + exp(-2*(x - 2)))",
    "x^2/4",
    "2*x^2/(1 + x^2)",
    "log(x)",
    "sqrt(x)",
    "x^3/9 - x^2 + 2.5*x",
    "2*step(x - 1.3) + x/10",
    pn.PiecewiseLinear([(0, 0), (0.9, 0), (1, 1)]),
    pn.PiecewiseLinear([(0, 0), (0, -1), (2, 1.5), (6, 0.5)]),
    pn.Steps([0.7, 2.1], [1, 2]),
    pn.Steps([1, 2, 3], [2, 1, 2.5]),
)


class SearchAlone(Method):
    """The search with tariffs, without the other engines."""

    name = "search with tariffs"

    def __init__(self, steps=10**6):
        self.steps = steps

    def solve(self, run):
        run.offer_prices(np.zeros(len(run.program.limit)))
        with closing(tariffs.steps(run)) as steps:
            for _ in itertools.islice(steps, self.steps):
                if run.closed:
                    break
        return Stop.ITERATION_LIMIT


def stepped(seed, flows=6):
    """A model of rungs, with its optimum in exact numbers. Some rungs share no grid."""
    rng = np.random.default_rng(seed)
    paths = rng.integers(1, 3 if seed % 2 else 2, flows)
    flow_of = np.repeat(np.arange(flows), paths)
    uses = rng.choice([0, 1, 1, 0.5, 1.3], (4, len(flow_of)))
    uses[0, ~uses.any(axis=0)] = 1
    rates = np.cumsum(rng.uniform(0.3, 2, (flows, 2)), axis=1).round(12 if seed % 3 == 2 else 1)
    values = np.cumsum(rng.uniform(0.5, 3, (flows, 2)), axis=1).round(2)
    capacity = rng.uniform(2.5, 7, 4).round(3 if seed % 4 else 1)
    low = np.where(rng.random(flows) < 0.2, 0.25, 0.0)
    high = np.where(rng.random(flows) < 0.2, 2.0, np.inf)
    problem = pn.Problem.from_matrix(
        uses,
        capacity,
        pn.Steps(rates, values),
        flow_of=flow_of,
        single_path=True,
        min_rate=low,
        max_rate=high,
    )
    loads, worth = np.zeros((1, 4)), np.zeros(1)
    for flow in range(flows):
        options = [(low[flow], 0.0), *zip(rates[flow], values[flow], strict=True)]
        picks = [
            (rate * uses[:, path], value)
            for rate, value in options
            for path in np.flatnonzero(flow_of == flow)
            if rate <= high[flow]
        ]
        loads = np.concatenate([loads + load for load, _ in picks])
        worth = np.concatenate([worth + value for _, value in picks])
        fits = (loads <= capacity + 1e-12).all(axis=1)
        loads, worth = loads[fits], worth[fits]
    return problem, worth.max()


def curved(seed):
    """Four flows of any shape, with the best value on a fine grid, and with the last one filled."""
    rng = np.random.default_rng(seed)
    uses = rng.choice([0, 1, 1, 0.7, 1.9], (3, 4))
    uses[0, ~uses.any(axis=0)] = 1
    if seed % 4 == 3:
        uses[2, 0] = -0.5
    capacity = rng.uniform(2, 6, 3)
    low, high = rng.choice([0, 0, 0.21], 4), rng.choice([2.9, 6.0], 4)
    utilities = [CURVES[k] for k in rng.integers(len(CURVES), size=4)]
    problem = pn.Problem.from_matrix(uses, capacity, utilities, min_rate=low, max_rate=high)
    grid = np.union1d(np.linspace(0, 6, 25), [0.21, 0.7, 1.3, 2.1, 2.9])
    points = np.array(list(itertools.product(grid, repeat=4))).T
    filled = points[:, points[3] == 0]
    with np.errstate(all="ignore"):
        room = (capacity[:, None] - uses @ filled)[uses[:, 3] > 0] / uses[uses[:, 3] > 0, 3:]
    filled[3] = room.min(axis=0, initial=high[3])
    points = np.hstack([points, filled])
    fits = (uses @ points <= capacity[:, None] + 1e-13).all(axis=0)
    points = points[:, fits & ((low <= points.T) & (high >= points.T)).all(axis=1)]
    own = (problem.objective.take(np.full(points.shape[1], flow)) for flow in range(4))
    return problem, sum(u.value(x) for u, x in zip(own, points, strict=True)).max()


def assert_certified(problem, result):
    verdict = pn.verify(problem, result.certificate)
    assert float(verdict.bound) <= result.bound + 1e-8 * max(abs(result.bound), 1)
    return verdict


@pytest.mark.parametrize("seed", range(12))
def test_the_root_bounds_rungs(seed):
    problem, optimum = stepped(seed)
    result = problem.solve(pn.Tariffs(sweeps=40), certify=True)
    assert result.value <= optimum + 1e-9 <= result.bound + 2e-9
    assert assert_certified(problem, result).bound >= optimum - 1e-9


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_rungs(seed, certify):
    problem, optimum = stepped(seed, flows=8)
    result = problem.solve(SearchAlone(30), certify=certify)
    assert result.bound >= optimum - 1e-9
    assert result.value == pytest.approx(optimum)
    if seed % 3 != 2:
        assert result.status == "optimal"
    if certify:
        assert assert_certified(problem, result).bound >= optimum - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_curves_are_bounded_at_the_root_and_in_the_search(seed):
    problem, attained = curved(seed)
    result = problem.solve(pn.Tariffs(resolution=2 + seed % 5, sweeps=40), certify=True)
    assert result.bound >= attained - 1e-9
    assert_certified(problem, result)
    assert problem.solve(SearchAlone(2)).bound >= max(attained, result.value) - 1e-9


@pytest.mark.parametrize("family", ["sigmoids", "squares", "tight_ring"])
def test_finer_grids_close_in_on_the_optimum_of_the_plain_tree(family):
    problem = getattr(families, family)(11, 1).problem()
    assert not Shape(problem.program).has_narrow_links
    plain, result = problem.solve(gap=1e-5), problem.solve(SearchAlone(), gap=1e-4)
    assert result.status == plain.status == "optimal"
    assert result.bound >= plain.value and plain.bound >= result.value


@pytest.fixture(scope="module")
def proved():
    """Five calls on a ring of five links: each link carries one, and no curves alone show 2."""
    ring = np.eye(5) + np.roll(np.eye(5), 1, axis=1)
    problem = pn.Problem.from_matrix(ring, np.full(5, 3.5), pn.Steps([2], [1]))
    document = problem.solve(SearchAlone(), certify=True).certificate.to_dict()
    assert document["proof"]["kind"] == "tariffs"
    assert document["proof"]["steps"][0][0] == "split"
    assert 2 <= pn.verify(problem, document).bound < 2 + Fraction(1, 10**5)
    return problem, document


def tariffs_of(proof):
    return [tariff for step in proof["steps"] if step[0] == "leaf" for tariff in step[2]]


@pytest.mark.parametrize(
    ("alter", "complaint"),
    [
        (lambda p: p["steps"].pop(), "before each case has a proof"),
        (lambda p: p["steps"].append(p["steps"][-1]), "follows the end"),
        (lambda p: p.update(unit="-1"), "unit must be positive"),
        (lambda p: p["grids"].clear(), "no grid"),
        (lambda p: p["grids"][0].__setitem__(1, "1e-9"), "grid of link 0 is not valid"),
        (lambda p: p["grids"][0].__setitem__(1, "0"), "grid of link 0 is not valid"),
        (lambda p: tariffs_of(p)[0].extend([9, 0, 8, 0]), "positions must rise"),
        (lambda p: tariffs_of(p)[0].append(7), "a charge for each"),
        (lambda p: tariffs_of(p)[0].__setitem__(3, 0.5), "no position or charge 0.5"),
        (lambda p: tariffs_of(p)[0].__setitem__(1, 99), "no column 99"),
        (lambda p: p["steps"][0].__setitem__(0, "trust"), "unknown kind of step"),
    ],
)
def test_a_broken_proof_is_rejected(proved, alter, complaint):
    problem, document = proved[0], copy.deepcopy(proved[1])
    alter(document["proof"])
    with pytest.raises(pn.CertificateError, match=complaint):
        pn.verify(problem, document)


def test_no_alteration_proves_less_than_the_optimum(proved):
    rng, weakened = np.random.default_rng(0), 0
    for _ in range(150):
        problem, document = proved[0], copy.deepcopy(proved[1])
        proof = document["proof"]
        for _ in range(rng.integers(1, 4)):
            tariff = tariffs_of(proof)[rng.integers(len(tariffs_of(proof)))]
            place, grid = rng.integers(len(tariff)), proof["grids"][rng.integers(5)]
            match rng.integers(5):
                case 0:
                    grid[1] = str(rng.choice(["1/2", "1", "7/4", "3", "4"]))
                case 1:
                    grid[2] = not grid[2]
                case 2:
                    proof["steps"][0][2][0][1] = str(rng.choice(["0", "1", "3", "9"]))
                case _:
                    tariff[place] = int(tariff[place] * rng.choice([0, 0.5, 2]) + rng.integers(3))
        try:
            bound = pn.verify(problem, document).bound
        except pn.CertificateError:
            continue
        assert bound >= 2
        weakened += bound > 2.001
    assert weakened > 20
