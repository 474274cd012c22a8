import math

import pytest
from pytest import approx

import polynum as pn
from polynum import bench
from polynum.bench import peers
from polynum.bench.checking import judge
from polynum.bench.peers import PEERS, Answer
from tests.conftest import CASES

BLANK = bench.Row("instance", "method", bench.Outcome.ERROR)
SMOOTH = ["line-log", "line-alpha-2", "rate-limits", "log-and-linear", "multipath", "link-cost"]
NONCONCAVE = ["example-3", "example-6-small", "rational-sigmoid", "staircase", "floudas-2-1-2"]


def run(peer, problem, time_limit=20):
    return judge(BLANK, problem, PEERS[peer].solve(problem, 1e-6, time_limit))


@pytest.mark.parametrize(
    ("peer", "name"),
    [
        *((peer, name) for peer in ("scip", "ipopt", "clarabel", "scs") for name in SMOOTH),
        *(("scip", name) for name in NONCONCAVE),
        ("clarabel", "piecewise-concave"),
        ("clarabel", "air-time"),
    ],
)
def test_peers_reach_the_known_optima(peer, name, expected):
    row = run(peer, pn.load(CASES / f"{name}.toml"))
    assert (row.status, row.stop, row.proved) == ("feasible", "converged", False)
    assert row.value == approx(expected[name]["value"], rel=1e-3 if peer == "scs" else 1e-5)


@pytest.mark.parametrize(
    "formula", ["tanh(x) + sqrt(x)", "min(x, 2 - x/3) - exp(-x)", "1 - 2^-x", "x + abs(sin(3*x))"]
)
def test_formulas_mean_the_same_to_scip(formula):
    problem = pn.Problem.from_matrix([[1, 2]], [3], formula)
    assert run("scip", problem).value == approx(problem.solve().value, rel=1e-5)


@pytest.mark.slow
def test_sum_of_squares_gives_the_papers_bound():
    row = run("sumofsquares", pn.load(CASES / "example-1.toml"))
    assert row.status == "no_rates" and row.bound == approx(5, rel=1e-6)


@pytest.mark.parametrize(
    ("peer", "formula"), [("scip", "atan(x)"), ("clarabel", "x^2"), ("sumofsquares", "x/(1 + x)")]
)
def test_a_peer_names_the_flow_that_it_cannot_take(peer, formula):
    problem = pn.Problem({"link": 1}, {"odd": pn.Flow(["link"], formula)})
    with pytest.raises(pn.MethodError, match="'odd'"):
        run(peer, problem)


def test_a_small_overload_is_repaired_and_a_large_one_is_not():
    problem = pn.Problem.from_matrix([[1]], [2], "x")
    near, far = (
        judge(BLANK, problem, Answer(problem.capacity * by, pn.Stop.CONVERGED))
        for by in (1.0001, 2)
    )
    assert (near.status, near.value, near.overload) == ("feasible", approx(2), approx(1e-4))
    assert far.status == "infeasible" and math.isnan(far.value)


def test_a_missing_peer_names_the_extra(monkeypatch):
    monkeypatch.setattr(peers, "find_spec", lambda _: None)
    with pytest.raises(pn.MethodError, match="extra `peers`"):
        bench.sweep([CASES / "line-log.toml"], ["scip"])


@pytest.mark.slow
def test_scip_at_its_limit_is_a_row_with_an_open_gap():
    runs = bench.sweep(bench.family("sigmoids", 30), ["auto", "scip"], gap=1e-4, time_limit=2)
    ours, theirs = runs.rows
    assert theirs.stop == "time_limit" and runs.seconds("scip") == approx(2)
    assert theirs.value <= ours.bound <= theirs.bound and theirs.best_bound == ours.bound


@pytest.mark.parametrize(("capacity", "best", "binary"), [(2.5, 2, True), (2.95, 2.5, False)])
def test_highs_drops_a_ramp_only_where_that_is_exact(capacity, best, binary):
    from polynum.bench.peers import highs

    ramp = pn.PiecewiseLinear([[0, 0], [0.9, 0], [1, 1]])
    problem = pn.Problem.from_matrix([[1, 1, 1]], [capacity], ramp)
    assert highs._is_all_or_nothing(highs.flows_of(problem.program)) == binary
    row = run("highs", problem)
    assert (row.value, row.bound) == (approx(best, rel=1e-5), approx(best, rel=1e-5))
