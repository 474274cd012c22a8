"""An allocation as a table, in CSV or as a workbook: what `--output` writes."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.files import write_atomically
from polynum.errors import ModelError
from polynum.formats.tables.cells import clean
from polynum.formats.tables.route_cells import RouteWriter
from polynum.formats.tables.workbook import format_workbook, is_workbook
from polynum.formats.text.messages import at
from polynum.model import AnyPath, Model

_FORMULA_START = re.compile(r"[\t\r\n']|\s*[-=+@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^\s|\s$')


def write_rates(result: Any, path: str | os.PathLike[str]) -> None:
    """A row for each flow of a result. A workbook also gets a sheet of the links."""
    if result.path_rates is None:
        raise ModelError(f"there are no rates to write: the status is {result.status}")
    with at(path):
        rows = _flow_rows(result.model, np.asarray(result.path_rates))
        if is_workbook(Path(path)):
            data = format_workbook({"Rates": rows, "Links": _link_rows(result)})
        else:
            data = _format_csv(rows)
    write_atomically(path, data)


def escaped(name: object) -> str:
    """Text that a spreadsheet would compute gets an apostrophe."""
    text = str(name)
    return "'" + text if _FORMULA_START.match(text) else text


def _format_csv(rows: Iterator[Sequence[object]]) -> bytes:
    def cell(value: object) -> str:
        if not isinstance(value, str):
            return repr(value)
        text = escaped(value)
        return (
            '"' + text.replace('"', '""') + '"' if not text or _NEEDS_QUOTES.search(text) else text
        )

    text = "".join(",".join(map(cell, row)) + "\n" for row in rows)
    mark = "" if text.isascii() else "\ufeff"  # without it Excel assumes a code page
    return (mark + text).encode(errors="backslashreplace")


def _flow_rows(model: Model, path_rates: Floats) -> Iterator[Sequence[object]]:
    rows = zip(map(str, model.flow_names), model.rates_of(path_rates).tolist(), strict=True)
    if model.any_path is None and not len(model.split_flows):
        yield "flow", "rate"
        yield from rows
        return
    by_path = path_rates.tolist()
    starts = range(len(by_path) + 1) if model.path_start is None else model.path_start.tolist()
    walks = None if model.any_path is None else _Walks(model, model.any_path)
    yield ("flow", "rate", "path_rates", "paths")[: 3 if walks is None else 4]
    for flow, (row, (start, stop)) in enumerate(zip(rows, pairwise(starts), strict=True)):
        if walks is None:
            yield *row, _spaced(by_path[start:stop])
        else:
            used = [path for path in range(start, stop) if by_path[path]] or [start]
            yield *row, _spaced([by_path[path] for path in used]), walks.cell(flow, used)


def _spaced(rates: list[float]) -> float | str:
    return rates[0] if len(rates) == 1 else " ".join(map(repr, rates))


class _Walks:
    """Paths by their links' names, in the order of travel."""

    def __init__(self, model: Model, graph: AnyPath) -> None:
        self._by_path, self._source = model.routing.tocsc(), graph.source
        self._tail, self._head = graph.tail.tolist(), graph.head.tolist()
        self._writer = RouteWriter([clean(str(name)) for name in model.link_names])

    def cell(self, flow: int, paths: list[int]) -> str:
        return self._writer.cell([self._walk(int(self._source[flow]), path) for path in paths])

    def _walk(self, node: int, path: int) -> dict[int, float]:
        offsets = self._by_path.indptr
        links = self._by_path.indices[offsets[path] : offsets[path + 1]].tolist()
        leaving, ordered = {self._tail[link]: link for link in links}, []
        while node in leaving:
            ordered.append(leaving.pop(node))
            node = self._head[ordered[-1]]
        return dict.fromkeys(ordered + links, 1.0)


def _link_rows(result: Any) -> Iterator[Sequence[object]]:
    model = result.model
    loads = model.loads(np.asarray(result.path_rates))
    with np.errstate(all="ignore"):
        shares = np.where(loads == 0, 0.0, loads / model.capacity)
    columns = {"capacity": model.capacity, "load": loads, "utilization": shares}
    for heading, field in (("marginal_value", "marginal_values"), ("price", "prices")):
        if (values := getattr(result, field, None)) is not None:
            columns[heading] = np.asarray(values)
    yield "link", *columns
    numbers = (column.tolist() for column in columns.values())
    yield from zip(map(str, model.link_names), *numbers, strict=True)
