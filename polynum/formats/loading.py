"""Tell a file's format, and hand it to that reader. Readers are imported as they are needed."""

import os
from pathlib import Path
from typing import Any

from polynum.common.progress import status_line
from polynum.errors import ModelError
from polynum.formats.models.document import read_document
from polynum.formats.options import FOR_TOPOLOGIES, Options
from polynum.formats.tables.utility_cells import read_class
from polynum.formats.text.decoding import read_bytes
from polynum.formats.text.messages import at, quote
from polynum.formats.text.source import TABLES, Source, open_source
from polynum.formats.text.syntax import parse_json, parse_toml
from polynum.formats.topologies.graphs import is_node_link, read_graph, read_node_link
from polynum.formats.topologies.topology import Topology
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
    from polynum.formats.demands.reading import read_demands
    from polynum.formats.topologies.building import build_model

    if options.demands is not None:
        topology.demands = read_demands(options.demands, topology, options.encoding)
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
    from polynum.formats.tables.grid import grids_of
    from polynum.formats.tables.links_and_flows import has_flows, read_tables
    from polynum.formats.topologies import edge_list

    with at(source.path):
        links = flows = grids_of(source)
    if options.flows is not None:
        with at(file := _path(options.flows, "flows")):
            flows = grids_of(open_source(file, options.encoding, table=True))
    elif not has_flows(named := [grid for grid in links if grid.is_titled("flows")]):
        tables = edge_list.find_edge_lists(links)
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
