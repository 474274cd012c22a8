"""Topology files and graphs: each quirk in a small file of our own."""

import json
import math

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from polynum.model.routing import graph as routing
from tests.formats.helpers import (
    GML,
    GRAPHML,
    NODE_LINK,
    SNDLIB,
    SNDLIB_XML,
    assert_same,
    capacities,
    load_topology,
    refusal,
    write,
)

TRIANGLE = {"A->B": 10, "B->A": 10, "B->C": 20, "C->B": 20, "A->C": 5, "C->A": 5}

pytestmark = pytest.mark.filterwarnings("ignore:no unit is stated")


def gml_with(extra):
    return GML.rstrip("]\n") + "]\n" + extra + "\n]"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gml", GML),
        ("a.GML", GML.replace("\n", "\r").encode("utf-16")),
        ("no-suffix", 'Creator "me"\n# remark [\n' + GML.replace("graph [", "graph\n[")),
        ("a.graphml", GRAPHML),
        ("a.xml", ("\n" + GRAPHML).encode("utf-8-sig")),
        ("a.graphml", GRAPHML.encode("utf-16-le")),
        ("a.json", NODE_LINK),
        ("a.json", NODE_LINK.replace("edges", "links")),
    ],
    ids=range(8),
)
def test_every_format_gives_the_same_triangle(tmp_path, name, text):
    model = load_topology(tmp_path, name, text)
    assert capacities(model) == TRIANGLE
    assert {name: flow.route for name, flow in model.flows.items()} == {n: (n,) for n in TRIANGLE}
    assert model.unit == "Mbit/s"
    assert model.layout.positions[0].tolist() == [1.5, -2]
    assert np.isnan(model.layout.positions[1:]).all()
    assert model.layout.ends[2].tolist() == [1, 2]


def test_parallel_edges_add_up_and_loops_go(tmp_path):
    extra = "edge [ source 1 target 0 capacity 0.1 ] edge [ source 1 target 0 ] "
    model = load_topology(tmp_path, "a.gml", gml_with(extra + "edge [ source 2 target 2 ]"))
    assert capacities(model) == TRIANGLE | {"A->B": 15.1, "B->A": 15.1}


def test_missing_capacities_are_counted_without_loops(tmp_path):
    path = write(tmp_path, "a.gml", gml_with("edge [ source 2 target 2 ]"))
    message = refusal(pn.load, path)
    assert "1 of the 3 edges (first at line 7)" in message
    assert "--default-capacity" in message
    assert "--utility" in message


def test_units(tmp_path):
    model = load_topology(tmp_path, "a.gml", GML, unit="Gbit/s", default_capacity="155 Mbps")
    assert [capacities(model)[link] for link in ("A->B", "B->C", "A->C")] == [0.01, 20, 0.155]


@pytest.mark.parametrize(
    ("written", "label"),
    [
        ('"AT&amp;T &#214; R&regional"', "AT&T Ö R&regional"),
        ('"Zürich [west] # 2"', "Zürich [west] # 2"),
        ('"two\n   lines"', "two lines"),
        (r'"the \"hub\" site"', 'the "hub" site'),
        ('\n"B"\n Note "the "hub" site"\n a "b" c "d"\n', "B"),
        ('"C:\\"', "C:\\"),
        ("17", "17"),
        ('""', "1"),
    ],
)
def test_gml_labels(tmp_path, written, label):
    model = load_topology(tmp_path, "a.gml", GML.replace('"B"', written))
    assert model.layout.labels == ("A", label, "C")


def test_repeated_labels_are_told_apart_by_id(tmp_path):
    model = load_topology(tmp_path, "a.gml", GML.replace('"B"', '"A"'))
    assert capacities(model)["A#0->A#1"] == 10


def test_pairs_without_a_path_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="left out 6 ordered pairs.*'Island' to 'A'") as caught:
        model = load_topology(tmp_path, "a.gml", gml_with('node [ id 9 label "Island" ]'))
    assert len(model.flow_names) == 6
    assert caught[0].filename.endswith("helpers.py")


def test_directed_edges_run_one_way(tmp_path):
    graphml = GRAPHML.replace('"undirected"', '"directed"')
    for name, text in (("a.gml", gml_with("directed 1")), ("a.graphml", graphml)):
        with pytest.warns(UserWarning, match="left out 3 ordered pairs"):
            assert list(load_topology(tmp_path, name, text).link_names) == ["A->B", "B->C", "A->C"]


def test_graphml_defaults_and_declared_encoding(tmp_path):
    text = GRAPHML.replace('"capacity"/>', '"capacity"><default>7</default></key>')
    text = text.replace("utf-8", "windows-1251").replace(">C<", ">Тверь<").encode("cp1251")
    assert capacities(load_topology(tmp_path, "a.graphml", text))["A->Тверь"] == 7


def test_xml_entities_are_refused(tmp_path):
    own = write(tmp_path, "own.txt", "private words")
    for entity in ('"words"', f'SYSTEM "{own.as_uri()}"'):
        text = GRAPHML.replace("?>", f"?><!DOCTYPE graphml [<!ENTITY e {entity}>]>")
        message = refusal(load_topology, tmp_path, "a.graphml", text.replace(">A<", ">&e;<"))
        assert "line 1: the XML entity 'e' is not expanded" in message


@pytest.mark.parametrize(("name", "text"), [("a.txt", SNDLIB), ("a.xml", SNDLIB_XML)], ids=range(2))
def test_sndlib_demands_and_admissible_paths(tmp_path, name, text):
    model = load_topology(tmp_path, name, text, utility="demand*log(x)")
    assert capacities(model) == TRIANGLE
    assert model.flows["back"].route == ("C->B",)
    assert [set(path) for path in model.flows["both"].paths] == [{"C->A"}, {"C->B", "B->A"}]
    assert model.max_rate.tolist() == [3, 40]
    assert model.solve().value == pytest.approx(3 * math.log(3) + 40 * math.log(15))


def test_sndlib_states_its_unit(tmp_path):
    text = SNDLIB.replace("NODES", "META (\n unit = GBITPERSEC\n)\nNODES")
    model = load_topology(tmp_path, "a.txt", text)
    assert (capacities(model)["A->B"], model.max_rate[0], model.unit) == (1e4, 3e3, "Mbit/s")


def test_a_demand_of_zero_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="left out 1 demand .*line 13"):
        model = load_topology(tmp_path, "a.txt", SNDLIB.replace("3.00", "0.00"))
    assert list(model.flow_names) == ["both"]


def test_k_paths_replace_the_other_routes(tmp_path):
    model = load_topology(tmp_path, "a.txt", SNDLIB, paths=3)
    assert [set(path) for path in model.flows["back"].paths] == [{"C->B"}, {"C->A", "A->B"}]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.gml", GML[:-3], "line 1: 'graph [' is never closed"),
        ("a.gml", GML.replace('"C"', '"C'), "line 4: a quotation mark"),
        ("a.gml", GML.replace("target 1", "target 8"), "line 5: there is no node 8"),
        ("a.gml", GML.replace("id 1", "id 0"), "line 3: there are two nodes"),
        ("a.gml", GML.replace("capacity 20", "capacity -2"), "line 6: the edge from 'B' to 'C'"),
        ("a.gml", GML.replace("capacity 20", "capacity NAN"), "zero or more"),
        ("a.gml", GML.replace("10000000.0", '"fast"'), "line 5"),
        ("a.gml", GML.replace("capacity 20", "capacity 20 capacity 3"), "two values"),
        ("a.gml", "a [ " * 999, "limit of 64"),
        ("a.gml", "graph [ node [ id 0 ] ]", "no edge"),
        ("a.graphml", GRAPHML[:-20], "broken XML"),
        ("a.graphml", GRAPHML.replace('key="d0"', 'key="d9"'), "line 13: no <key> declares 'd9'"),
        ("a.xml", "<a>" * 999, "limit of 64"),
        ("a.xml", "<html/>", "expected GraphML"),
        ("a.json", NODE_LINK.replace('"target": "B"', '"target": "Z"'), "edges[0]"),
        ("a.txt", SNDLIB.replace("bc ab", "bc"), "line 19: the path does not join"),
        ("a.txt", SNDLIB.replace("bc ab", "bc zz"), "line 19: there is no link 'zz'"),
        ("a.txt", SNDLIB.replace("1 3.00", "3.00"), "line 13: expected"),
        ("a.txt", SNDLIB[:-3], "never closed"),
        ("a.txt", "some words", "unknown format"),
    ],
    ids=range(20),
)
def test_damage_is_named(tmp_path, name, text, words):
    message = refusal(load_topology, tmp_path, name, text)
    assert name in message
    assert words in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"paths": 0}, "whole number"),
        ({"paths": 1.5}, "whole number"),
        ({"unit": "furlongs"}, "unknown unit"),
        ({"default_capacity": -1}, "default_capacity"),
        ({"utility": "demand*log(x)"}, "no demands"),
        ({"utility": "log(y)"}, "unknown name 'y'"),
    ],
)
def test_bad_options(tmp_path, options, words):
    assert words in refusal(load_topology, tmp_path, "a.gml", GML, **options)


def test_too_many_flows_are_refused_before_routing(monkeypatch):
    options = {"utility": "x", "default_capacity": 1}
    assert "give demands" in refusal(pn.from_networkx, nx.star_graph(4000), **options)
    monkeypatch.setattr(routing, "MAX_ROUTE_ENTRIES", 100)
    assert "limit of 100" in refusal(pn.from_networkx, nx.path_graph(10), **options)


@pytest.mark.parametrize(
    "demands",
    [
        {(0, 2): 7, (1, 0): 1},
        {0: {2: 7}, 1: {0: 1}},
        [(0, 2, 7), (1, 0, 1)],
        [{"source": 0, "target": 2, "demand": 7}, {"source": 1, "target": 0, "demand": 1}],
    ],
)
def test_networkx_demands(demands):
    model = pn.from_networkx(
        nx.cycle_graph(4), demands, utility="demand*log(x)", default_capacity=3
    )
    assert model.flows["0->2"].route == dict.fromkeys(["0->1", "1->2", "0->3", "3->2"], 0.5)
    assert dict(model.solve().rates) == pytest.approx({"0->2": 6, "1->0": 1})


def test_demands_with_their_own_names_and_utilities():
    video = {"source": 0, "target": 1, "name": "video", "utility": pn.Logistic(1, -5)}
    graph = nx.MultiGraph([(0, 1, {"capacity": np.int64(2)}), (1, 0, {"capacity": 3})])
    model = pn.from_networkx(graph, [video, (0, 1), (0, 1)], utility=pn.Log())
    assert list(model.flow_names) == ["video", "0->1", "0->1 (2)"]
    assert [flow.utility.kind for flow in model.flows.values()] == ["logistic", "log", "log"]
    assert capacities(model) == {"0->1": 5, "1->0": 5}


@pytest.mark.parametrize(
    ("demands", "words"),
    [
        ({(0, 9): 1}, "there is no node 9"),
        ({(0, 2): 1}, "has no path from '0' to '2'"),
        ({(0, 1): -1}, "zero or more"),
        ([(0, 1)], "no value for its 'demand'"),
        ({0: 1}, "demands must be given as"),
        ([{"source": 0, "target": 1, "demnd": 1}], "did you mean 'demand'"),
    ],
)
def test_bad_demands(demands, words):
    graph = nx.Graph([(0, 1), (2, 3)])
    assert words in refusal(
        pn.from_networkx, graph, demands, utility="demand*x", default_capacity=1
    )


def test_files_that_networkx_writes(tmp_path):
    graph = nx.relabel_nodes(nx.grid_2d_graph(2, 3), lambda node: f"é{node}")
    nx.set_edge_attributes(graph, {edge: 1.5 + n for n, edge in enumerate(graph.edges)}, "capacity")
    nx.write_gml(graph, tmp_path / "a.gml")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    write(tmp_path, "a.json", json.dumps(nx.node_link_data(graph, edges="links")))
    for name in ("a.gml", "a.graphml", "a.json"):
        assert_same(pn.load(tmp_path / name, utility="x"), pn.from_networkx(graph, utility="x"))


def test_node_link_demands_keyed_by_text(tmp_path):
    graph = nx.path_graph(3)
    graph.graph["demands"] = {0: {2: 4}}
    model = load_topology(tmp_path, "a.json", json.dumps(nx.node_link_data(graph, edges="edges")))
    assert (list(model.flow_names), model.max_rate.tolist()) == (["0->2"], [4])
