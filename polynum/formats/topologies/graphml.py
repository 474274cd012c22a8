"""GraphML. Key ids differ from file to file, so attributes are known by `attr.name`."""

from collections.abc import Iterator

from polynum.errors import ModelError
from polynum.formats.text.messages import quote
from polynum.formats.text.xml_tree import Element
from polynum.formats.topologies.topology import Topology


def read_graphml(root: Element) -> Topology:
    outermost = list(root.find_all("graph"))
    if len(outermost) != 1:
        raise ModelError(f"a GraphML file needs one <graph>, and this has {len(outermost)}")
    keys, topology = _Keys(root), Topology()
    graphs = list(_with_nested(outermost[0]))
    for graph in graphs:
        for node in graph.find_all("node"):
            topology.add_node(node.required_attribute("id"), keys.attributes(node), node.place)
    for graph in graphs:
        for hyperedge in graph.find_all("hyperedge"):
            raise ModelError(f"{hyperedge.place}: a <hyperedge> is no link; use a node and edges")
        for edge in graph.find_all("edge"):
            ends = edge.required_attribute("source"), edge.required_attribute("target")
            topology.add_edge(
                ends, keys.attributes(edge), edge.place, one_way=_one_way(edge, graph)
            )
    return topology


def _with_nested(graph: Element) -> Iterator[Element]:
    yield graph
    for nested in graph.find_all("node", "graph"):
        yield from _with_nested(nested)


def _one_way(edge: Element, graph: Element) -> bool:
    if "directed" in edge.attributes:
        return edge.attributes["directed"].strip().lower() in ("true", "1")
    return graph.attributes.get("edgedefault", "").strip() == "directed"


class _Keys:
    """The declared attributes: their names and default values."""

    def __init__(self, root: Element) -> None:
        self._names: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in root.find_all("key"):
            identity = key.required_attribute("id")
            name, default = key.attributes.get("attr.name", identity), key.find_text("default")
            for tag, defaults in self._defaults.items():
                applies = key.attributes.get("for", "all") in (tag, "all")
                if applies or (tag, identity) not in self._names:
                    self._names[tag, identity] = name
                if applies and default is not None:
                    defaults[name] = default

    def attributes(self, element: Element) -> dict[str, str]:
        values = dict(self._defaults[element.tag])
        for data in element.find_all("data"):
            key = data.required_attribute("key")
            if (element.tag, key) not in self._names:
                raise ModelError(f"{data.place}: no <key> declares {quote(key)}")
            values[self._names[element.tag, key]] = data.text
        return values
