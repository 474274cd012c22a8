"""A model as two CSV tables: its links and its flows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from polynum.common.units import bits_per_second
from polynum.errors import ModelError
from polynum.formats.tables.route_cells import RouteReader
from polynum.formats.tables.sheet import TOTALS, Columns, Sheet, read_sheet
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.decoding import read_text
from polynum.formats.text.messages import at, quote, warn
from polynum.formats.text.quantities import Quantities, bare_number
from polynum.formats.topologies.topology import Options
from polynum.model import Flow, Link
from polynum.program.presolve import PresolvedModel

_LINKS = Columns(
    {"link": ("link name", "link id", "name", "id"), "capacity": (), "cost": ()},
    required=("link", "capacity"),
)
_FLOWS = Columns(
    {
        "flow": ("flow name", "flow id", "name", "id"),
        "route": ("paths", "path", "links"),
        "utility": (),
        "min_rate": ("minimum rate", "min", "minimum"),
        "max_rate": ("maximum rate", "max", "maximum"),
    },
    required=("flow", "route"),
)
_NUMBERS = ("capacity", "min_rate", "max_rate")


@dataclass(frozen=True)
class _Table:
    path: Path
    kind: str  # "link" or "flow"
    sheet: Sheet
    decimals: Decimals

    def rows(self, *columns: str) -> Iterator[tuple[Any, ...]]:
        """The line, the name and these cells of each row."""
        seen: dict[str, int] = {}
        cells = map(self.sheet.cells, (self.kind, *columns))
        for line, name, *rest in zip(self.sheet.lines, *cells, strict=True):
            if not name:
                advice = "; units go in the heading, as 'capacity (Gbit/s)'" * (not seen)
                raise ModelError(f"{self.path}: line {line}: the {self.kind} has no name{advice}")
            if seen.setdefault(name, line) != line:
                raise ModelError(f"{self.place(line, name)} is already on line {seen[name]}")
            yield line, name, *rest

    def place(self, line: int, name: str) -> str:
        return f"{self.path}: line {line}: {self.kind} {quote(name)}"

    def quantity(self, cell: str, column: str, quantities: Quantities) -> float:
        text, unit = self.decimals.number(cell), self.sheet.units.get(column)
        number = bare_number(text)
        if unit and isinstance(number, float) and math.isfinite(number):
            text += f" {unit}"
        return quantities.read(text, column)

    def locate(self, message: str) -> str | None:
        """A message of the model about one of these rows, with its file and line in front."""
        for line, name in self.rows():
            if message.removeprefix("the cost of ").startswith(f"{self.kind} {name!r}"):
                return f"{self.path}: line {line}: {message}"
        return None


def read_tables(
    links_path: Path, flows_path: Path, options: Options, encoding: str | None
) -> PresolvedModel:
    link_sheet = _sheet(links_path, "link", _LINKS, encoding)
    flow_sheet = _sheet(flows_path, "flow", _FLOWS, encoding)
    tables = (
        _Table(links_path, "link", link_sheet, _decimals(link_sheet, flow_sheet)),
        _Table(flows_path, "flow", flow_sheet, _decimals(flow_sheet, link_sheet)),
    )
    quantities = Quantities(options.unit or link_sheet.units["capacity"] or None)
    links = _links(tables[0], quantities, options.default_capacity)
    flows = _flows(tables[1], quantities, RouteReader(links, tables[1].decimals), options.utility)
    _drop_total(tables[0], links, flows)
    quantities.warn_if_mixed()
    try:
        return PresolvedModel(links, flows, quantities.unit)
    except ModelError as error:
        located = (table.locate(str(error)) for table in tables)
        raise ModelError(next(filter(None, located), f"{flows_path}: {error}")) from None


def _sheet(path: Path, kind: str, columns: Columns, encoding: str | None) -> Sheet:
    with at(path):
        sheet = read_sheet(read_text(path, encoding, keep_line_ends=True), columns, path.name)
        if not sheet.lines:
            raise ModelError(f"the table has no {kind}s below its header")
        for column in _NUMBERS:
            if unit := sheet.units.get(column):
                with at(f"column '{column}'"):
                    bits_per_second(unit)
    return sheet


def _decimals(sheet: Sheet, companion: Sheet) -> Decimals:
    def numbers(table: Sheet) -> Iterator[str]:
        if table.separator == sheet.separator:  # else another program saved it
            yield from (cell for column in _NUMBERS for cell in table.cells(column))

    return Decimals.infer(numbers(sheet), sheet.separator, numbers(companion))


def _links(table: _Table, quantities: Quantities, default: object) -> dict[str, Link]:
    links = {}
    for line, name, cell, cost in table.rows("capacity", "cost"):
        with at(table.place(line, name)):
            if cell:
                capacity = table.quantity(cell, "capacity", quantities)
            elif default is not None:
                capacity = quantities.read(default, "default_capacity")
            elif cost:
                capacity = math.inf
            else:
                raise ModelError("it has no capacity; write one, or inf, or use --default-capacity")
            links[name] = Link(capacity, table.decimals.formula(cost) or None)
    return links


def _flows(
    table: _Table, quantities: Quantities, routes: RouteReader, default: object
) -> dict[str, Flow]:
    flows = {}
    for line, name, route, utility, low, high in table.rows("route", "utility", *_NUMBERS[1:]):
        if not route and not utility and name.lower() in TOTALS:
            warn(f"{table.path.name}: skipped line {line}, a row of totals")
            continue
        with at(table.place(line, name)):
            if not utility and default is None:
                raise ModelError("it has no utility; write one in its row, or use --utility")
            if not route and not high:
                raise ModelError("it has no route, and no max_rate that would limit it")
            if not route:
                warn(f"{table.place(line, name)} has no route, so only max_rate limits it")
            paths = routes.paths(route)
            flows[name] = Flow(
                paths[0] if len(paths) == 1 else None,
                table.decimals.formula(utility) or default,
                min_rate=table.quantity(low, "min_rate", quantities) if low else 0.0,
                max_rate=table.quantity(high, "max_rate", quantities) if high else math.inf,
                paths=paths if len(paths) > 1 else None,
            )
    return flows


def _drop_total(table: _Table, links: dict[str, Link], flows: dict[str, Flow]) -> None:
    """A last row called "Total" is a link only if some route crosses it."""
    name = next(reversed(links))
    routes = (route for flow in flows.values() for route in flow.paths or [flow.route or ()])
    if name.lower() in TOTALS and not any(name in route for route in routes):
        del links[name]
        warn(f"{table.path.name}: skipped line {table.sheet.lines[-1]}, a row of totals")
