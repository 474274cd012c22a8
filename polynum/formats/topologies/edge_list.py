"""A table with a row for each edge: its two nodes, its capacity, and perhaps a weight."""

import re
from dataclasses import replace

from polynum.errors import ModelError
from polynum.formats.demands.node_matching import loose
from polynum.formats.demands.series import require_one_list
from polynum.formats.demands.tables import SHEETS, TRAFFIC, demands_beside
from polynum.formats.options import Options
from polynum.formats.tables import finding
from polynum.formats.tables.cells import cell_at, filled, heading, read_flag
from polynum.formats.tables.columns import ENDS, SOURCE, TARGET, Columns
from polynum.formats.tables.finding import Table, find_tables
from polynum.formats.tables.grid import Grid
from polynum.formats.tables.sheet import Sheet, decimals_of, read_sheet
from polynum.formats.text.messages import at, count, quote, warn
from polynum.formats.text.quantities import bare_number
from polynum.formats.topologies.links import HOPS
from polynum.formats.topologies.topology import Topology

_METRICS = ("metric", "igp metric", "igp weight", "igp cost", "igp", "ospf cost", "cost")
_FAR_ENDS = ("node b", "node z", "b end", "z end", "site b", "site z")
EDGES = Columns(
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
    patterns=ENDS
    | {"capacity": re.compile(r".*(?:capacity|bandwidth|speed)|(?:line|port|bit)rate")},
    other_rates=re.compile(
        f"{TRAFFIC.pattern}|util|free|spare|avail|reserv|remain|measur|forecast|propagat"
        "|^(?:in|out|[rt]x)(?:bound|rate)?$"
    ),
)
_NAMED_LINKS = Columns({"link": ("link name", "link id", "name", "id")}, required=("link",))
_SHEETS = ("links", "edges", "topology")


def read_edge_list(
    grids: list[Grid], tables: list[Table], syntax: str, options: Options
) -> Topology:
    """The best of these tables. The file may hold the demands too, in a table of their own."""
    finding.require_readable(grids, tables, _SHEETS, lambda grid: _no_header(grid, syntax))
    table = finding.only_table(best := finding.best_tables(tables, _rank), "links")
    others = (other for other in tables if other not in best and not other.grid.hidden)
    name = table.grid.name
    if rivals := finding.places([other for other in others if min(_rank(other)) >= 0]):
        warn(f"{name}: read the links on line {table.line}, and not those at {rivals}")
    with at(table.grid.place):
        sheet = read_sheet(table, _with_weight(_columns(table, options), table, options.weight))
        pairs = list(zip(sheet.cells("source"), sheet.cells("target"), strict=True))
        require_one_list(sheet, pairs, of_edges=True)
        metric = sheet.heading("weight") if "weight" in sheet.raw else "weight"
        topology = Topology(lists_nodes=False, unit=sheet.unit("capacity") or None, metric=metric)
        _add_edges(topology, sheet, options.weight or metric)
        _require_first(table, topology, tables)
    if "directed" not in sheet.raw:
        _pair_directions(topology, name)
    _warn_of_lookalikes(topology, name)
    if options.demands is None:
        topology.demands = demands_beside(table, grids, topology)
    if topology.demands is None:
        table.warn_of_rest()
    return topology


def _rank(table: Table) -> tuple[int, int]:
    """By the name of its sheet, and by how surely its headings and title mean links."""
    header, subjects = table.header, table.subjects
    names = [heading(cell)[0] for cell in header.cells]
    if header.number is None:
        sure = -2 * any(map(TRAFFIC.search, names)) - (not table.records) - 1
    else:
        sure = 2 * bool(re.search("capacity|speed", names[header.number]))
    sure += ("links" in subjects) - ("traffic" in subjects)
    return table.grid.is_titled(*_SHEETS) - table.grid.is_titled(*SHEETS), sure


def _require_first(table: Table, topology: Topology, tables: list[Table]) -> None:
    """Below a table of these nodes whose header is unknown, a list is rather that of demands."""
    known = {line for other in tables if other.grid is table.grid for line, _ in other.records}
    sure = _rank(table)[1]
    for line, cells in table.above * (sure < 1) + table.title * (sure < -1):
        if line not in known and len(topology.index.keys() & filled(cells)) > 1:
            raise ModelError(
                f"line {line} is in a table of pairs of nodes, above the one on line {table.line};"
                " head the edges 'source', 'target' and 'capacity'"
            )


def _no_header(grid: Grid, syntax: str) -> ModelError:
    if find_tables([grid], _NAMED_LINKS):
        return ModelError(
            "a table of links needs its table of flows: --flows (flows= in Python), or a sheet"
            " 'Flows'; an edge list needs the columns 'source' and 'target'"
        )
    if syntax == "unknown":
        return ModelError(
            "unknown format; polynum reads .toml, .json, .npz, .xlsx, .gml, .graphml, SNDlib and"
            " Repetita files, and tables, such as one headed source,target,capacity"
        )
    return EDGES.no_header(grid)


def _columns(table: Table, options: Options) -> Columns:
    """Beside a default capacity, a full column is not taken for the capacity by its unit alone."""
    if options.default_capacity is None or (at := table.header.number) is None:
        return EDGES
    is_named = EDGES.patterns["capacity"].fullmatch(heading(table.header.cells[at])[0])
    if is_named or not all(cell_at(cells, at) for _, cells in table.records):
        return EDGES
    return replace(EDGES, patterns=ENDS, other_rates=None)


def _with_weight(usual: Columns, table: Table, weight: str | None) -> Columns:
    """With the column that the user routes by, in place of the usual ones."""
    spellings = {name: others for name, others in usual.spellings.items() if name != "weight"}
    if weight is None or weight == HOPS or heading(weight)[0] in spellings:
        return usual
    columns = replace(usual, spellings=spellings | {weight: ()})
    if weight not in columns.match(header := table.header.cells):
        raise ModelError(f"line {table.line}: the header {quote(header)} has no column '{weight}'")
    return columns


def _add_edges(topology: Topology, sheet: Sheet, weight: str) -> None:
    column = next((key for key in (weight, heading(weight)[0], "weight") if key in sheet.raw), "")
    cells = [sheet.cells(key) for key in ("source", "target", "capacity", column, "directed")]
    decimals, unit = decimals_of(cells[2], sheet.separator, cells[3]), sheet.unit("capacity")
    weights = decimals_of(cells[3], sheet.separator, cells[2])
    for line, source, target, capacity, metric, directed in zip(sheet.lines, *cells, strict=True):
        place = f"line {line}"
        with at(place):
            if not source or not target:
                raise ModelError(f"the edge has no {'target' if source else 'source'}")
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
