"""networkx graphs, in memory or as node-link JSON."""

from typing import Any

from polynum.errors import ModelError
from polynum.formats.demands.objects import demands_of, node_id
from polynum.formats.text.messages import quote
from polynum.formats.topologies.topology import Topology


def read_graph(graph: Any, *, with_demands: bool) -> Topology:
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed", "graph")):
        raise ModelError(f"expected a networkx graph, not {type(graph).__name__}")
    topology = Topology()
    for key, attributes in graph.nodes(data=True):
        topology.add_node(key, attributes, f"node {quote(key)}")
    for source, target, attributes in graph.edges(data=True):
        place = f"edge {quote((source, target))}"
        topology.add_edge((source, target), attributes, place, one_way=graph.is_directed())
    demands = graph.graph.get("demands") if with_demands else None
    if hasattr(demands, "shape") or demands:
        topology.demands = demands_of(demands, topology)
    return topology


def is_node_link(document: object) -> bool:
    return isinstance(document, dict) and "nodes" in document and "flows" not in document


def read_node_link(document: dict[str, Any]) -> Topology:
    topology = Topology()
    for number, node in enumerate(_records(document, "nodes")):
        # Without ids, edges refer to nodes by position, as in d3.
        topology.add_node(node_id(node.get("id", number)), node, f"nodes[{number}]")
    one_way = document.get("directed") or False
    if one_way not in (True, False):
        raise ModelError(f"'directed' must be true or false, not {quote(one_way)}")
    section = "edges" if "edges" in document else "links"  # networkx has written both
    for number, edge in enumerate(_records(document, section)):
        place = f"{section}[{number}]"
        if "source" not in edge or "target" not in edge:
            raise ModelError(f"{place}: an edge needs a 'source' and a 'target'")
        ends = node_id(edge["source"]), node_id(edge["target"])
        topology.add_edge(ends, edge, place, one_way=one_way)
    about = document.get("graph")
    demands = about.get("demands") if isinstance(about, dict) else None
    if demands := document.get("demands") or demands:
        topology.demands = demands_of(demands, topology)
    return topology


def _records(document: dict[str, Any], section: str) -> list[dict[str, Any]]:
    records = document.get(section)
    if not isinstance(records, list) or not all(isinstance(item, dict) for item in records):
        raise ModelError(f"a node-link file needs '{section}', a list of objects")
    return records
