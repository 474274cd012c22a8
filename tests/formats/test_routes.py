"""How a topology's flows are routed: weights, parallel edges, and the choices of `paths`."""

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from tests.formats.helpers import SNDLIB, SNDLIB_XML, capacities, load_topology, refusal, write

WEIGHTED = "source,target,capacity,IGP metric\nA,B,1,0.1\nB,C,1,0.2\nA,C,1,0.3\nC,D,1,1\nA,D,1,5\n"
GRAPH = """NODES 3
label x y
Aa 1.5 2
Bb,+X 0 0
Cc 3 4

EDGES 5
label src dest weight bw delay
e0 0 1 1 1000 7
e1 1 2 1 2500 7
e2 0 2 3 9000 7
e3 0 1 1 500 7
e4 0 1 4 8000 7
"""
DEMANDS = "DEMANDS 2\nlabel src dest bw\nd0 0 2 1100\nd1 1 2 300\n"

pytestmark = pytest.mark.filterwarnings("error")


def route(folder, text=WEIGHTED, **options):
    return pn.load(write(folder, "e.csv", text), demands={("A", "D"): 1}, **options).flows["A->D"]


def test_weights_are_used_only_when_asked_for(tmp_path):
    split = {"A->B": 0.5, "B->C": 0.5, "A->C": 0.5, "C->D": 1}
    assert route(tmp_path, weight="IGP metric").route == split
    assert route(tmp_path, WEIGHTED.replace("IGP metric", "km"), weight="KM").route == split
    assert route(tmp_path, weight="hops").route == ("A->D",)
    with pytest.warns(UserWarning, match="'IGP metric' that is not used"):
        assert route(tmp_path).route == ("A->D",)
    graph = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3})])
    with pytest.warns(UserWarning, match="'weight' that is not used"):
        pn.from_networkx(graph, utility="x", default_capacity=1)


def test_the_choices_of_paths(tmp_path):
    def paths(**options):
        flow = route(tmp_path, weight="IGP metric", **options)
        return [set(path) for path in flow.paths or [flow.route]], flow.single_path

    short = [{"A->C", "C->D"}, {"A->B", "B->C", "C->D"}]
    assert paths(paths=3) in (([*short, {"A->D"}], False), ([*short[::-1], {"A->D"}], False))
    assert paths(paths=3, disjoint=True, single_path=True) in [([p, {"A->D"}], True) for p in short]
    assert paths(single_path=True) in [([path], True) for path in short]
    assert paths(paths="any") in [([path], False) for path in short]


def test_disjoint_paths_avoid_a_shortest_path_that_blocks_the_rest():
    graph = nx.DiGraph([*nx.utils.pairwise("sabt"), *nx.utils.pairwise("acdt")])
    nx.add_path(graph, "sefb")
    model = pn.from_networkx(graph, [("s", "t", 1)], default_capacity=1, paths=4, disjoint=True)
    assert [len(path) for path in model.flows["s->t"].paths] == [4, 4]


def test_any_path_states_its_graph():
    model = pn.from_networkx(nx.cycle_graph(4), [(3, 1, 2)], default_capacity=1, paths="any")
    graph = model.any_path
    assert [f"{a}->{b}" for a, b in zip(graph.tail, graph.head, strict=True)] == model.link_names
    assert (graph.nodes, graph.source.tolist(), graph.target.tolist()) == (4, [3], [1])
    assert model.routing.sum() == 2


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (WEIGHTED, {"weight": "delay"}, "has no column 'delay'"),
        (
            WEIGHTED.replace("0.2", "0"),
            {"weight": "igp metric"},
            "line 3: the edge from 'B' to 'C'",
        ),
        (WEIGHTED.replace("0.2", ""), {"weight": "igp metric"}, "it has no 'igp metric'"),
        (WEIGHTED, {"disjoint": True}, "--paths 2"),
        (WEIGHTED, {"paths": "all"}, "a whole number or 'any'"),
        (WEIGHTED, {"paths": "any", "single_path": True}, "--single-path"),
        (WEIGHTED, {"max_min": "yes"}, "True or False"),
        (WEIGHTED, {"parallel_links": "both"}, "'bundle' or 'separate'"),
    ],
    ids=range(8),
)
def test_bad_routing_options(tmp_path, text, options, words):
    assert words in refusal(route, tmp_path, text, **options)


def repetita(folder, graph=GRAPH, demands=DEMANDS, **options):
    demands = write(folder, "a.demands", demands)
    return pn.load(write(folder, "a.graph", graph), demands=demands, **options)


def test_repetita(tmp_path):
    apart = repetita(tmp_path)
    assert list(capacities(apart).values()) == [1, 2.5, 9, 0.5, 8]
    assert apart.flows["d0"].route == {"Aa->Bb,+X": 0.5, "Aa->Bb,+X (2)": 0.5, "Bb,+X->Cc": 1}
    model = repetita(tmp_path, parallel_links="bundle")
    links = {"Aa->Bb,+X": 1.5, "Bb,+X->Cc": 2.5, "Aa->Cc": 9, "Aa->Bb,+X (2)": 8}
    assert (capacities(model), model.unit, model.max_rate.tolist()) == (links, "Mbit/s", [1.1, 0.3])
    assert model.flows["d0"].route == ("Aa->Bb,+X", "Bb,+X->Cc")
    assert model.flow_names.index((1, 2)) == model.flow_names.index("Bb,+X->Cc") == 1
    assert repetita(tmp_path, weight="hops").flows["d0"].route == ("Aa->Cc",)
    assert model.layout.positions[0].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("graph", "demands", "words"),
    [
        (GRAPH.replace("e4 0 1 4 8000 7\n", ""), DEMANDS, "line 7: EDGES announces 5 rows, but 4"),
        (GRAPH.replace("e1 1 2", "e1 1 3"), DEMANDS, "line 10: there is no node '3'"),
        (GRAPH.replace("2500 7", "2500"), DEMANDS, "line 10: expected"),
        (GRAPH, DEMANDS.replace("d1 1", "d1 -1"), "a.demands: line 4: there is no node '-1'"),
        (GRAPH, DEMANDS.replace("300", "many"), "a.demands: line 4: the demand must be a number"),
        (DEMANDS, DEMANDS, "--demands"),
    ],
    ids=range(6),
)
def test_damaged_repetita(tmp_path, graph, demands, words):
    assert words in refusal(repetita, tmp_path, graph, demands)


def test_sndlib_nodes_may_have_the_empty_lists_of_its_specification(tmp_path):
    model = load_topology(tmp_path, "a.txt", SNDLIB.replace("( 1.5 -2 )", "( 1.5 -2 ) () ()"))
    assert model.layout.positions[0].tolist() == [1.5, -2]


def test_sndlib_counts_a_demand_in_its_routing_unit(tmp_path):
    xml = SNDLIB_XML.replace("<demandValue> 3", "<routingUnit>155</routingUnit><demandValue> 3")
    for name, text in (("a.txt", SNDLIB.replace("1 3.00", "155 3.00")), ("a.xml", xml)):
        assert load_topology(tmp_path, name, text).max_rate.tolist() == [465, 40]


def test_a_path_on_one_of_two_parallel_links_gets_only_that_link(tmp_path):
    text = SNDLIB.replace("  bc (", "  ca ( C A ) 15.00 0 0 0 ( )\n  bc (").replace(
        "C B )", "A C )"
    )
    model = load_topology(tmp_path, "a.txt", text, utility="x")
    assert model.solve().rates["both"] == pytest.approx(5 + 10)
    assert model.flows["back"].route == {"A->C": 0.75, "A->C (2)": 0.25}
    either = load_topology(tmp_path, "a.txt", text.replace("P_1", "P_2 ( ca ) P_1"), utility="x")
    assert (capacities(either)["C->A"], np.diff(either.path_start).tolist()) == (20, [1, 2])
