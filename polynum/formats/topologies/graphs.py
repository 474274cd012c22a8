"""networkx graphs, in memory or as node-link JSON, and the demands that go with them."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from polynum.errors import ModelError
from polynum.formats.text.messages import at, check_keys, quote
from polynum.formats.topologies.topology import Demand, Topology

_DEMAND_KEYS = ("source", "target", "demand", "utility", "name")
_DEMAND_FORMS = "{(source, target): value}, {source: {target: value}} or (source, target, value)"


def read_graph(graph: Any, demands: object) -> Topology:
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed", "graph")):
        raise ModelError(f"expected a networkx graph, not {type(graph).__name__}")
    topology = Topology()
    for key, attributes in graph.nodes(data=True):
        topology.add_node(key, attributes, f"node {quote(key)}")
    for source, target, attributes in graph.edges(data=True):
        place = f"edge {quote((source, target))}"
        topology.add_edge((source, target), attributes, place, one_way=graph.is_directed())
    if demands is None:
        demands = graph.graph.get("demands") or None
    _add_demands(topology, demands)
    return topology


def is_node_link(document: object) -> bool:
    return isinstance(document, dict) and "nodes" in document and "flows" not in document


def read_node_link(document: dict[str, Any]) -> Topology:
    topology = Topology()
    for number, node in enumerate(_records(document, "nodes")):
        # Without ids, edges refer to nodes by position, as in d3.
        topology.add_node(_key(node.get("id", number)), node, f"nodes[{number}]")
    one_way = document.get("directed") or False
    if one_way not in (True, False):
        raise ModelError(f"'directed' must be true or false, not {quote(one_way)}")
    section = "edges" if "edges" in document else "links"  # networkx has written both
    for number, edge in enumerate(_records(document, section)):
        place = f"{section}[{number}]"
        if "source" not in edge or "target" not in edge:
            raise ModelError(f"{place}: an edge needs a 'source' and a 'target'")
        ends = _key(edge["source"]), _key(edge["target"])
        topology.add_edge(ends, edge, place, one_way=one_way)
    about = document.get("graph")
    demands = about.get("demands") if isinstance(about, dict) else None
    _add_demands(topology, document.get("demands") or demands or None)
    return topology


def _records(document: dict[str, Any], section: str) -> list[dict[str, Any]]:
    records = document.get(section)
    if not isinstance(records, list) or not all(isinstance(item, dict) for item in records):
        raise ModelError(f"a node-link file needs '{section}', a list of objects")
    return records


def _key(value: object) -> Hashable:
    """A node id. JSON has turned tuples into lists."""
    if isinstance(value, list | tuple):
        return tuple(map(_key, value))
    if not isinstance(value, Hashable):
        raise ModelError(f"{quote(value)} cannot be the id of a node")
    return value


def _add_demands(topology: Topology, demands: object) -> None:
    if demands is None:
        return
    # The keys of a JSON object are text, whatever the ids are.
    by_text = {str(key): key for key in topology.index}
    topology.demands = []
    for record in _demand_records(demands):
        keys = [_key(record["source"]), _key(record["target"])]
        place = f"demand {quote(tuple(keys))}"
        keys = [key if key in topology.index else by_text.get(str(key), key) for key in keys]
        source, target = (topology.find(key, place) for key in keys)
        name = None if record.get("name") is None else str(record["name"])
        value, utility = record.get("demand"), record.get("utility")
        topology.demands.append(Demand(source, target, value, place, name, utility=utility))


def _demand_records(demands: object) -> Iterator[Mapping[str, Any]]:
    if isinstance(demands, str) or not isinstance(demands, Iterable):
        raise ModelError(f"demands must be given as {_DEMAND_FORMS}, not {quote(demands)}")
    for item in _flattened(demands) if isinstance(demands, Mapping) else demands:
        if isinstance(item, Mapping):
            with at(f"demand {quote(item)}"):
                check_keys(item, _DEMAND_KEYS)
                if "source" not in item or "target" not in item:
                    raise ModelError("it needs a 'source' and a 'target'")
            yield item
        elif isinstance(item, list | tuple) and len(item) in (2, 3):
            yield dict(zip(_DEMAND_KEYS, item, strict=False))
        else:
            raise ModelError(f"demands must be given as {_DEMAND_FORMS}, not {quote(item)}")


def _flattened(demands: Mapping[Any, Any]) -> Iterator[object]:
    for key, value in demands.items():
        if isinstance(value, Mapping):
            yield from ((key, target, amount) for target, amount in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield (*key, value)
        else:
            raise ModelError(f"demands must be given as {_DEMAND_FORMS}, not by {quote(key)}")
