"""Demands in a table: a list with a row for each, or a matrix from each row to each column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Ints
from polynum.common.units import bits_per_second
from polynum.errors import ModelError
from polynum.formats.demands.node_matching import NodeMatcher, nodes_by_position
from polynum.formats.tables import sheet as sheets
from polynum.formats.tables.grid import Grid
from polynum.formats.tables.sheet import SOURCE, TARGET, TOTALS, Columns, clean
from polynum.formats.tables.utility_cells import read_utility_cell
from polynum.formats.tables.workbook import Row
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.messages import at, quote, warn
from polynum.formats.text.quantities import bare_number
from polynum.formats.topologies.topology import Demands, Topology

SHEETS = ("demands", "traffic", "traffic matrix", "matrix")
_TRAFFIC = ("demands", "traffic", "volume", "load")
LIST = Columns(
    {
        "source": SOURCE,
        "target": TARGET,
        "demand": (*_TRAFFIC, "value", "rate", "bandwidth", "bw", "amount", "size", "max_rate"),
        "name": ("flow", "flow name", "label"),
        "utility": (),
    },
    required=("source", "target", "demand"),
    rates=("demand",),
    of_nodes=True,
)

_PAIRS = Columns(LIST.spellings, ("source", "target"), of_nodes=True)
_NOTHING = ("", "0", "-", "–", "—")
_ON_DIAGONAL = ("x", "n/a", "na", "nan")  # elsewhere these say that a demand is unknown
_UNIT = re.compile(r"(?<![a-z])[kmgt]?i?(?:bps|bits?/s|bytes?/s|b/s)\b", re.IGNORECASE)


def read_demand_table(grid: Grid, topology: Topology) -> Demands:
    matcher = NodeMatcher(topology, in_file=True)
    if _PAIRS.find_header(grid):
        return _read_list(grid, matcher)
    return _read_matrix(grid, topology, matcher)


def require_distinct(nodes: Ints, names: Sequence[object], kind: str) -> None:
    seen: set[int] = set()
    for node, name in zip(nodes.tolist(), names, strict=True):
        if node in seen:
            raise ModelError(f"the matrix has two {kind}s for the node {quote(name)}")
        seen.add(node)


def _read_list(grid: Grid, matcher: NodeMatcher) -> Demands:
    sheet = sheets.read_sheet(grid, LIST)
    labels = zip(*map(sheet.cells, ("source", "target", "name")), strict=True)
    totals = [not (s and t) and (s + t + name).lower() in TOTALS for s, t, name in labels]
    sheet = sheet.without_totals(totals, grid.name)
    lines, column = sheet.lines, sheet.cells
    ends, values, size = column("source") + column("target"), column("demand"), len(lines)
    for name, cells in (("source", ends[:size]), ("target", ends[size:]), ("demand", values)):
        if "" in cells:
            row = cells.index("")
            advice = "; units go in the heading, as 'demand (Gbit/s)'" * (row == 0 and not ends[0])
            raise ModelError(f"line {lines[row]}: the row has no {name}{advice}")
    nodes = matcher.find(ends, lambda row: f"line {lines[row % size]}")
    decimals = sheets.decimals_of(values, sheet.separator)
    utilities: dict[str, object] = {}
    for line, cell in zip(lines, column("utility"), strict=True):
        if cell and cell not in utilities:
            with at(f"line {line}"):
                utilities[cell] = read_utility_cell(cell, decimals)
    return Demands(
        *(nodes[:size], nodes[size:], _numbers(values, lines, decimals)),
        place=lambda row: f"{grid.name}: line {lines[row]}",
        unit=sheet.unit("demand"),
        names=[name or None for name in column("name")] if "name" in sheet.raw else None,
        utilities=list(map(utilities.get, column("utility"))) if utilities else None,
        tabular=True,
    )


def _numbers(cells: list[str], lines: Sequence[int] | Ints, decimals: Decimals) -> list[str]:
    numbers: list[str] = []
    try:
        for cell in cells:
            numbers.append(decimals.number(cell))
    except ModelError as error:
        raise ModelError(f"line {lines[len(numbers)]}: {error}") from None
    return numbers


class _Matrix(NamedTuple):
    above: str  # the title, and the corner
    corner: str
    header: Row | None  # None if rows and columns have no names
    rows: list[Row]  # with a header, each starts with its name


def _read_matrix(grid: Grid, topology: Topology, matcher: NodeMatcher) -> Demands:
    def fit(beginning: tuple[str, list[Row]]) -> tuple[int, int]:
        _, rows = _below_title(beginning[1], beginning[0])
        return (len(matcher.known(map(clean, rows[0][1]))), _filled(rows[0])) if rows else (0, 0)

    separator = max(grid.beginnings(spaces=True), key=fit)[0]
    matrix = _find_matrix(grid.rows(separator), separator, topology, matcher)
    if matrix.header is None:
        row_nodes = column_nodes = nodes_by_position(topology)
        lines, table = zip(*matrix.rows, strict=True)
    else:
        sheets.fit_to_header(matrix.rows, matrix.header[1], separator)
        row_nodes, column_nodes, lines, table = _named(matrix.header, matrix.rows, matcher, grid)
    cells = [cell for row in table for cell in row]
    diagonal = np.flatnonzero(row_nodes[:, None] == column_nodes).tolist()
    for cell in diagonal:
        cells[cell] = "" if cells[cell].lower() in _ON_DIAGONAL else cells[cell]
    filled = np.flatnonzero([cell not in _NOTHING for cell in cells])
    rows, columns = np.divmod(filled, len(column_nodes))
    cells, cell_lines = [cells[cell] for cell in filled.tolist()], np.array(lines)[rows]
    numbers = _numbers(cells, cell_lines, sheets.decimals_of(cells, separator))
    kept = np.flatnonzero([number.strip("0.") != "" or number == "." for number in numbers])
    ends = row_nodes[rows[kept]], column_nodes[columns[kept]]
    labels = topology.labels()

    def place(row: int) -> str:
        return f"{grid.name}: line {cell_lines[kept[row]]}, column {quote(labels[ends[1][row]])}"

    sources, targets = ends[::-1] if _is_transposed(matrix.corner) else ends
    values = [numbers[cell] for cell in kept.tolist()]
    return Demands(sources, targets, values, place, _stated_unit(matrix.above), tabular=True)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row[1])


def _below_title(rows: list[Row], separator: str) -> tuple[str, list[Row]]:
    """The text above the first row that is about as wide as the table, and the rows from there."""
    body = [row for row in rows if not sheets.is_remark(row[1], separator)]
    widths = [_filled(row) for row in body[:100]]
    wide = max(widths, default=0) // 2 + 1
    if separator == " ":  # a title has words too
        wide = max(widths[-3:], default=0) - 1
    first = next((at for at, width in enumerate(widths) if width >= max(wide, 2)), 0)
    title = " ".join(cell for row in rows if body and row[0] < body[first][0] for cell in row[1])
    return title, body[first:]


def _find_matrix(
    rows: list[Row], separator: str, topology: Topology, matcher: NodeMatcher
) -> _Matrix:
    title, rows = _below_title(rows, separator)
    rows = [(line, [clean(cell) for cell in cells]) for line, cells in rows]
    margin = min((next((k for k, c in enumerate(cells) if c), 0) for _, cells in rows), default=0)
    rows = [(line, cells[margin:]) for line, cells in rows if any(cells)]
    if not rows:
        raise ModelError("the table has no demands")
    (line, header), body, size = rows[0], rows[1:], len(topology.nodes)
    widths = {_width(cells) for _, cells in rows}
    names = header[: _width(header)]
    all_nodes = len(matcher.known(names)) == len(names)
    if len(rows) == size and widths == {size} and all(_is_number(c) for c in header[:size]):
        return _Matrix(title, "", None, [(line, cells[:size]) for line, cells in rows])
    if all_nodes and max(widths) == len(names) + 1:  # no corner, as R writes it
        return _Matrix(title, "", (line, ["", *names]), body)
    if (
        all_nodes and len(body) == len(names) == max(widths) == size
    ):  # rows in the order of the columns
        body = [(at, [name, *cells]) for name, (at, cells) in zip(names, body, strict=True)]
        return _Matrix(title, "", (line, ["", *names]), body)
    if not body or len(names) < 2 or (header[0] and matcher.known(header[:1])):
        raise ModelError(
            f"line {line}: expected a header: either the columns 'source', 'target' and 'demand',"
            " or for a matrix an empty cell and then the nodes' names"
        )
    return _Matrix(f"{title} {header[0]}", header[0], (line, header), body)


def _width(cells: list[str]) -> int:
    return max(at for at, cell in enumerate(cells) if cell) + 1


def _is_number(cell: str) -> bool:
    return isinstance(bare_number(cell.replace(",", ".")), float)


def _named(
    header: Row, rows: list[Row], matcher: NodeMatcher, grid: Grid
) -> tuple[Ints, Ints, tuple[int, ...], tuple[list[str], ...]]:
    """The nodes of the rows and of the columns, and the lines and cells, without any totals."""
    line, headings = header
    everything = [*headings[1:], *(cells[0] for _, cells in rows)]
    totals = {name for name in everything if name.lower() in TOTALS and not matcher.known([name])}
    if totals:
        warn(f"{grid.name}: skipped the totals, {', '.join(map(quote, sorted(totals)))}")
    rows = [row for row in rows if row[1][0] not in totals]
    columns = [
        at
        for at in range(1, _width(headings))
        if headings[at] not in totals and (headings[at] or any(cells[at] for _, cells in rows))
    ]
    names = [*(headings[at] for at in columns), *(cells[0] for _, cells in rows)]
    lines, size = tuple(line for line, _ in rows), len(columns)
    if not lines or not size:
        raise ModelError("the table has no demands")
    nodes = matcher.find(names, lambda at: f"line {line if at < size else lines[at - size]}")
    require_distinct(nodes[:size], names[:size], "column")
    require_distinct(nodes[size:], names[size:], "row")
    table = tuple([cells[at] for at in columns] for _, cells in rows)
    return nodes[size:], nodes[:size], lines, table


def _is_transposed(corner: str) -> bool:
    """Whether the corner says, as "to \\ from" does, that the rows are the targets."""
    words = re.findall(r"[a-z]+", corner.lower())
    ends = [word for word in words if word in ("source", "target", *SOURCE, *TARGET)]
    return bool(ends) and ends[0] in ("target", *TARGET) and len(ends) == 2


def _stated_unit(text: str) -> str:
    units = set(_UNIT.findall(text))
    if len({bits_per_second(unit) for unit in units}) > 1:
        raise ModelError(f"the matrix's title names several units: {', '.join(sorted(units))}")
    return min(units, default="")
