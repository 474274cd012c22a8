"""Tell how demands are given, and hand them to that reader."""

import os
from dataclasses import replace
from pathlib import Path

from polynum.errors import ModelError
from polynum.formats.demands.node_matching import NodeMatcher
from polynum.formats.demands.objects import demands_of
from polynum.formats.demands.tables import read_demand_file
from polynum.formats.tables.grid import grids_of
from polynum.formats.text.messages import at
from polynum.formats.text.source import TABLES, Source, open_source
from polynum.formats.text.syntax import parse_json
from polynum.formats.text.xml_tree import parse_xml
from polynum.formats.topologies.repetita import read_repetita_demands
from polynum.formats.topologies.sndlib import read_sndlib_native, read_sndlib_xml
from polynum.formats.topologies.topology import Demands, Topology


def read_demands(given: object, topology: Topology, encoding: str | None) -> Demands:
    if not isinstance(given, str | os.PathLike):
        return demands_of(given, topology)
    with at(given):
        source = open_source(Path(given), encoding)
        if source.syntax not in TABLES:
            return _read_text(source, topology)
        grids = grids_of(source)
    return read_demand_file(grids, topology)


def _read_text(source: Source, topology: Topology) -> Demands:
    if source.syntax == "demands":
        return read_repetita_demands(source.text, topology, source.path.name)
    if source.syntax == "json":
        document = parse_json(source.text)
        wrapped = isinstance(document, dict) and "demands" not in topology.index
        return demands_of(document.get("demands", document) if wrapped else document, topology)
    other = None
    if source.syntax == "sndlib":
        other = read_sndlib_native(source.text)
    elif source.syntax == "xml":
        other = read_sndlib_xml(parse_xml(source.text))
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
