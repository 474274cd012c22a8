"""Parallel edges as one link or as several next hops, against a direct recursion."""

import random
import warnings
from collections import Counter

import networkx as nx
import pytest

import polynum as pn
from tests.formats.helpers import capacities, write

SQUARE = "source,target,capacity\nA,B,10\nA,B,10\nB,D,20\nA,C,10\nC,D,10\n"

pytestmark = pytest.mark.filterwarnings("error")


def random_multigraph(seed):
    rng = random.Random(seed)
    graph = nx.MultiGraph()
    for ends in nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed).edges:
        for _ in range(rng.choice([1, 1, 2, 3])):
            graph.add_edge(*ends, capacity=rng.choice([10, 40]), igp=rng.choice([1, 1, 1, 2]))
    return graph


def forward(graph, node, target, amount, separate, loads):
    """What each directed edge carries, by its ends and its key."""
    far = nx.shortest_path_length(graph, target=target, weight="igp")
    hops = {}
    for _, other, key, edge in graph.edges(node, keys=True, data=True):
        if far[other] == far[node] - edge["igp"]:
            hops.setdefault((other, key if separate else None), {})[key] = edge["capacity"]
    for (other, _), members in hops.items():
        for key, capacity in members.items():
            loads[node, other, key] += amount / len(hops) * capacity / sum(members.values())
        forward(graph, other, target, amount / len(hops), separate, loads)


@pytest.mark.parametrize("way", ["bundle", "separate"])
@pytest.mark.parametrize("seed", range(6))
def test_ecmp_over_parallel_edges(seed, way):
    graph, rng, loads = random_multigraph(seed), random.Random(seed), Counter()
    demands = {(s, t): rng.uniform(1, 5) for s in graph for t in graph if s != t}
    for pair, amount in demands.items():
        forward(graph, *pair, amount, way == "separate", loads)
    problem = pn.from_networkx(graph, demands, weight="igp", parallel_links=way)
    expected, found = Counter(), Counter()
    for (tail, head, _), load in loads.items():
        expected[f"{tail}->{head}"] += load
    for name, load in zip(problem.link_names, problem.loads(problem.max_rate), strict=True):
        found[name.split()[0]] += load
    assert +found == pytest.approx(expected)
    busiest = max(load / graph.edges[edge]["capacity"] for edge, load in loads.items())
    assert pn.utilization(problem).value == pytest.approx(busiest)


def test_any_path_carries_as_much_either_way():
    graph, demands = random_multigraph(0), {(0, 3): 100, (5, 1): 70}
    bundled, apart = (
        pn.from_networkx(graph, demands, paths="any", parallel_links=way)
        for way in ("bundle", "separate")
    )
    assert len(apart.link_names) == 2 * len(graph.edges) > len(bundled.link_names)
    assert pn.utilization(apart).value == pytest.approx(pn.utilization(bundled).value, rel=1e-5)


def test_an_edge_list_warns_when_bundling_changes_the_split(tmp_path):
    def load(text=SQUARE, pair="AD", demand=18, **options):
        return pn.load(write(tmp_path, "e.csv", text), demands={tuple(pair): demand}, **options)

    with pytest.warns(UserWarning, match="the 2 of 'A->B'.*--parallel-links separate"):
        assert load().flows["A->D"].route["A->C"] == 0.5
    apart = load(parallel_links="separate")
    assert apart.flows["A->D"].route["A->C"] == pytest.approx(1 / 3)
    assert capacities(apart)["A->B (2)"] == 10
    with pytest.warns(UserWarning, match="were bundled"):  # 9 of the 18 would meet a capacity of 8
        load(SQUARE.replace("10\nA,B,10", "12\nA,B,8"), "AB")
    with warnings.catch_warnings(action="error"):
        for options in ({"parallel_links": "bundle"}, {"paths": 2}, {"pair": "AB"}):
            assert capacities(load(**options))["A->B"] == 20
