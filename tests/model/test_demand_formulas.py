"""A formula's `demand` follows the flow's max_rate."""

import pickle

import networkx as nx
import numpy as np
import pytest

import polynum as pn

PAIRS = [(0, 1), (0, 2), (1, 3), (3, 0)]

pytestmark = pytest.mark.filterwarnings("error")


def ring(demands, utility="x/demand"):
    demands = dict(zip(PAIRS, demands, strict=True))
    return pn.from_networkx(nx.cycle_graph(4), demands, utility=utility, default_capacity=3)


def utilities(problem):
    return [flow.utility for flow in problem.flows.values()]


@pytest.mark.parametrize("utility", ["x/demand", "demand*log(1 + x)", "5*step(x - demand/2)"])
@pytest.mark.parametrize("seed", range(3))
def test_new_limits_give_the_model_that_is_loaded_afresh(seed, utility):
    rng = np.random.default_rng(seed)
    old, new = rng.uniform(1, 9, (2, 4))
    problem = pickle.loads(pickle.dumps(ring(old, utility)))
    assert utilities(problem.replace(max_rate=new)) == utilities(ring(new, utility))
    assert utilities(problem.replace(max_rate=2)) == utilities(ring([2] * 4, utility))
    for flow in rng.permutation(4):
        problem = problem.replace(max_rate={PAIRS[flow]: 0}, links={"spare": 1})
        problem, old[flow] = problem.replace(max_rate={PAIRS[flow]: new[flow]}), new[flow]
        assert problem.value(new / 2) == pytest.approx(ring(old, utility).value(new / 2))


def test_a_new_utility_may_use_the_demand():
    plain = ring([1, 2, 3, 4], "x")
    assert plain.replace(utility="x/demand", max_rate=2).value([1, 1, 1, 1]) == 2
    mixed = plain.replace(utility={"0->2": "x/demand"}).replace(max_rate=8, flows={"0->1": None})
    assert utilities(mixed) == ["x/(8.0)", "x", "x"]
    assert utilities(mixed.replace(utility={"0->2": "2*x"}).replace(max_rate=1))[0] == "2*x"


def test_a_demand_that_is_not_the_limit_stays(tmp_path):
    (tmp_path / "l.csv").write_text("link,capacity\na,9\n")
    rows = "flow,route,utility,demand,max_rate\nf,a,x/demand,4,\ng,a,x/demand,4,1\n"
    (tmp_path / "f.csv").write_text(rows)
    problem = pn.load(tmp_path / "l.csv", flows=tmp_path / "f.csv")
    assert utilities(problem.replace(max_rate=2)) == ["x/(2.0)", "x/(4.0)"]


def test_a_demand_that_cannot_follow_is_reported(tmp_path):
    problem = ring([1, 2, 3, 4])
    with pytest.warns(UserWarning, match="'0->2' has no max_rate now"):
        assert utilities(problem.replace(max_rate={"0->2": None})) == utilities(problem)
    problem.save(tmp_path / "a.toml")
    with pytest.warns(UserWarning, match="'0->1', 'x/.1.0.', keeps its old max_rate"):
        pn.load(tmp_path / "a.toml").replace(max_rate=5)
