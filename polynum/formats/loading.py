"""Tell a file's format, and hand it to that reader. Readers are imported as they are needed."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from polynum.common.progress import status_line
from polynum.errors import ModelError
from polynum.formats.demands.node_matching import NodeMatcher
from polynum.formats.demands.objects import demands_of
from polynum.formats.demands.tables import read_demand_file
from polynum.formats.models.document import read_class, read_document
from polynum.formats.options import FOR_TOPOLOGIES, Options
from polynum.formats.tables.finding import find_tables
from polynum.formats.tables.grid import grids_of
from polynum.formats.text.messages import at, quote
from polynum.formats.text.source import TABLES, Source, open_source, read_bytes
from polynum.formats.text.syntax import parse_json, parse_toml
from polynum.formats.topologies.graphs import is_node_link, read_graph, read_node_link
from polynum.formats.topologies.topology import Demands, Topology
from polynum.program.presolve import PresolvedModel


def load(path: str | os.PathLike[str], **given: Any) -> PresolvedModel:
    """Read a model file, tables or a topology. `given` are the fields of `Options`."""
    file, options = _path(path, "path"), _options(given)
    with status_line() as show:
        show(f"reading {file.name}")
        content = _read(file, options)
        if isinstance(content, PresolvedModel):
            return content
        return _build(content, options, path, show)


def from_networkx(graph: Any, demands: Any = None, **given: Any) -> PresolvedModel:
    """A model from a graph, by the same rules as from a topology file."""
    options = _options(given | {"demands": demands})
    with status_line() as show:
        return _build(read_graph(graph, with_demands=demands is None), options, None, show)


def _options(given: dict[str, Any]) -> Options:
    with at("utility"):
        utility = read_class(given.get("utility"))
    return Options(**given | {"utility": utility})


def _path(given: Any, option: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        advice = "; a graph goes to from_networkx" * hasattr(given, "edges")
        raise ModelError(f"{option} must be a file's name, not a {type(given).__name__}{advice}")
    return Path(given)


def _build(topology: Topology, options: Options, place: object, show: Any) -> PresolvedModel:
    from polynum.formats.topologies.building import build_model

    if options.demands is not None:
        topology.demands = _read_demands(options.demands, topology, options.encoding)
    with at(place):
        return build_model(topology, options, show)


def _read(file: Path, options: Options) -> PresolvedModel | Topology:
    with at(file):
        if file.suffix.lower() == ".npz":
            from polynum.formats.models.npz import read_npz

            options.refuse("an .npz model", "flows", "default_capacity", *FOR_TOPOLOGIES)
            return read_npz(read_bytes(file), options)
        source = open_source(file, options.encoding, table=options.flows is not None)
        if source.syntax not in TABLES:
            if options.flows is not None:
                raise ModelError("--flows goes with a table of links, and this is none")
            return _read_text(source, options)
    return _read_tables(source, options)


def _read_tables(source: Source, options: Options) -> PresolvedModel | Topology:
    from polynum.formats.tables.links_and_flows import has_flows, read_tables
    from polynum.formats.topologies import edge_list

    with at(source.path):
        links = flows = grids_of(source)
    if options.flows is not None:
        with at(file := _path(options.flows, "flows")):
            flows = grids_of(open_source(file, options.encoding, table=True))
    elif not has_flows(named := [grid for grid in links if grid.is_titled("flows")]):
        tables = find_tables(links, edge_list.EDGES)
        if tables or not (named or has_flows(links)):
            return edge_list.read_edge_list(links, tables, source.syntax, options)
    options.refuse("tables, which state their routes", *FOR_TOPOLOGIES)
    return read_tables(links, flows, options)


def _read_text(source: Source, options: Options) -> PresolvedModel | Topology:
    if source.syntax not in ("toml", "json"):
        return _read_topology(source.text, source.syntax)
    document = parse_toml(source.text) if source.syntax == "toml" else parse_json(source.text)
    if source.syntax == "json" and is_node_link(document):
        return read_node_link(document)
    own = "utility", "default_capacity", *FOR_TOPOLOGIES
    options.refuse("a model file, which states its own", *own)
    return read_document(document, options)


def _read_topology(text: str, syntax: str) -> Topology:
    from polynum.formats.text import xml_tree
    from polynum.formats.topologies import gml, graphml, repetita, sndlib

    if syntax == "gml":
        return gml.read_gml(text)
    if syntax == "sndlib":
        return sndlib.read_sndlib_native(text)
    if syntax == "graph":
        return repetita.read_repetita(text)
    if syntax == "demands":
        raise ModelError("these are demands; name their topology first, and give them as --demands")
    root = xml_tree.parse_xml(text)
    if root.tag == "graphml":
        return graphml.read_graphml(root)
    if root.tag == "network":
        return sndlib.read_sndlib_xml(root)
    raise ModelError(f"{root.place}: expected GraphML or an SNDlib network, not {quote(root.tag)}")


def _read_demands(given: object, topology: Topology, encoding: str | None) -> Demands:
    if not isinstance(given, str | os.PathLike):
        return demands_of(given, topology)
    with at(given):
        source = open_source(Path(given), encoding)
        if source.syntax not in TABLES:
            return _demands_in_text(source, topology)
        grids = grids_of(source)
    return read_demand_file(grids, topology)


def _demands_in_text(source: Source, topology: Topology) -> Demands:
    if source.syntax == "demands":
        from polynum.formats.topologies.repetita import read_repetita_demands

        return read_repetita_demands(source.text, topology, source.path.name)
    if source.syntax == "json":
        document = parse_json(source.text)
        wrapped = isinstance(document, dict) and "demands" not in topology.index
        return demands_of(document.get("demands", document) if wrapped else document, topology)
    is_sndlib = source.syntax in ("sndlib", "xml")
    other = _read_topology(source.text, source.syntax) if is_sndlib else None
    if other is None or (demands := other.demands) is None:
        raise ModelError(
            "found no demands; they may be a matrix or a list in CSV or .xlsx, or a JSON,"
            " Repetita or SNDlib file"
        )
    size = len(demands.sources)
    names = [other.nodes[node].key for ends in (demands.sources, demands.targets) for node in ends]
    nodes = NodeMatcher(topology, in_file=True).find(names, lambda at: demands.place(at % size))
    return replace(
        demands,
        sources=nodes[:size],
        targets=nodes[size:],
        place=lambda row: f"{source.path.name}: {demands.place(row)}",
        paths=None,  # they cross the links of that file
    )
