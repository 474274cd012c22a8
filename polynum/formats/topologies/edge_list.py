"""A table with a row for each edge: its two nodes, its capacity, and perhaps a weight."""

from dataclasses import replace

from polynum.errors import ModelError
from polynum.formats.demands.node_matching import loose
from polynum.formats.demands.tables import SHEETS, read_demand_table
from polynum.formats.options import Options
from polynum.formats.tables.grid import Book, Grid
from polynum.formats.tables.sheet import (
    SOURCE,
    TARGET,
    TOTALS,
    Columns,
    Sheet,
    decimals_of,
    heading,
    read_flag,
    read_sheet,
)
from polynum.formats.text.messages import at, count, quote, warn
from polynum.formats.text.quantities import bare_number
from polynum.formats.topologies.links import HOPS
from polynum.formats.topologies.topology import Topology

_METRICS = ("metric", "igp metric", "igp weight", "igp cost", "igp", "ospf cost", "cost")
_FAR_ENDS = ("node b", "node z", "b end", "z end", "site b", "site z")
_EDGES = Columns(
    {
        "source": (*SOURCE, "node1", "node a", "a end", "site a", "a", "u", "tail"),
        "target": (*TARGET, "node2", *_FAR_ENDS, "b", "z", "v", "head"),
        "capacity": ("bandwidth", "bw", "cap", "speed", "link capacity", "link speed", "rate"),
        "weight": _METRICS,
        "directed": ("one way",),
    },
    required=("source", "target"),
    rates=("capacity",),
    of_nodes=True,
)
_NAMED_LINKS = Columns({"link": ("link name", "link id", "name", "id")}, required=("link",))


def read_edge_list(book: Book, options: Options) -> Topology:
    """A workbook may hold the demands too, on a sheet of their own."""
    grid = book.grid("links", "edges", "topology")
    sheet = _sheet(grid, book.source.syntax, options.weight)
    metric = sheet.headings.get("weight", "weight")
    topology = Topology(lists_nodes=False, unit=sheet.unit("capacity") or None, metric=metric)
    _add_edges(topology, sheet, options.weight or metric, grid.name)
    if "directed" not in sheet.raw:
        _pair_directions(topology, grid.name)
    _warn_of_lookalikes(topology, grid.name)
    if options.demands is None and book.has(*SHEETS):
        demands = book.grid(*SHEETS)
        with at(demands.name.partition(": ")[2]):
            topology.demands = read_demand_table(demands, topology)
    return topology


def _sheet(grid: Grid, syntax: str, weight: str | None) -> Sheet:
    start = _EDGES.find_header(grid)
    if start is None and _NAMED_LINKS.find_header(grid):
        raise ModelError(
            "a table of links needs its table of flows: --flows (flows= in Python), or a sheet"
            " 'Flows'; an edge list needs the columns 'source' and 'target'"
        )
    if start is None and syntax == "unknown":
        raise ModelError(
            "unknown format; polynum reads .toml, .json, .npz, .xlsx, .gml, .graphml, SNDlib and"
            " Repetita files, and tables, such as one headed source,target,capacity"
        )
    spellings = {name: others for name, others in _EDGES.spellings.items() if name != "weight"}
    if weight is None or weight == HOPS or heading(weight)[0] in spellings:
        return read_sheet(grid, _EDGES)
    required = (*_EDGES.required, weight)
    return read_sheet(grid, replace(_EDGES, spellings=spellings | {weight: ()}, required=required))


def _add_edges(topology: Topology, sheet: Sheet, weight: str, name: str) -> None:
    column = next((key for key in (weight, heading(weight)[0], "weight") if key in sheet.raw), "")
    cells = [sheet.cells(key) for key in ("source", "target", "capacity", column, "directed")]
    decimals, unit = decimals_of(cells[2], sheet.separator, cells[3]), sheet.unit("capacity")
    weights = decimals_of(cells[3], sheet.separator, cells[2])
    for line, source, target, capacity, metric, directed in zip(sheet.lines, *cells, strict=True):
        place = f"line {line}"
        if (source + target).lower() in TOTALS and not (source and target):
            warn(f"{name}: skipped {place}, a row of totals")
            continue
        with at(place):
            if not source or not target:
                units = not (source or target or topology.edges)
                advice = "; units go in the heading, as 'capacity (Gbit/s)'" * units
                raise ModelError(f"the edge has no {'target' if source else 'source'}{advice}")
            capacity = decimals.number(capacity)
            number = bare_number(capacity)
            if unit and isinstance(number, float) and abs(number) < float("inf"):
                capacity += f" {unit}"
            attributes = {"capacity": capacity}
            if column and weight != HOPS:
                attributes.setdefault(weight.lower(), weights.number(metric))
            one_way = read_flag(directed, "directed")
        for node in (source, target):
            if node not in topology.index:
                topology.add_node(node, {}, place)
        topology.add_edge((source, target), attributes, place, one_way=one_way)


def _pair_directions(topology: Topology, name: str) -> None:
    """A row is full duplex, unless another row states the way back."""
    pairs = {(edge.source, edge.target) for edge in topology.edges}
    topology.edges = [
        replace(edge, one_way=(edge.target, edge.source) in pairs) for edge in topology.edges
    ]
    duplex = [edge for edge in topology.proper_edges if not edge.one_way]
    if 0 < len(duplex) < len(topology.proper_edges):
        warn(
            f"{name}: some edges are listed in both directions, and each such row is one way;"
            f" {count(len(duplex), 'row')} with no way back (first at {duplex[0].place}) became"
            " full duplex. A column 'directed' settles it for each row"
        )


def _warn_of_lookalikes(topology: Topology, name: str) -> None:
    seen: dict[str, str] = {}
    for node in topology.nodes:
        if (other := seen.setdefault(loose(node.label), node.label)) != node.label:
            warn(f"{name}: {quote(other)} and {quote(node.label)} were read as two nodes")
            return
