"""A model as a workbook to edit, with the sheets Links and Flows."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from polynum.common.names import Names
from polynum.errors import ModelError
from polynum.formats.tables.cells import TOTALS, clean
from polynum.formats.tables.route_cells import RouteWriter
from polynum.formats.tables.workbook import format_workbook
from polynum.formats.text.messages import quote
from polynum.model import Model

_INSTEAD = "save the model as .toml, .json or .npz"


def format_model_workbook(model: Model) -> bytes:
    if model.any_path is not None:
        raise ModelError(f"a workbook lists each flow's paths, and these take any; {_INSTEAD}")
    if not len(model.link_names):
        raise ModelError(f"a workbook needs at least one link; {_INSTEAD}")
    unit = f" ({model.unit})" if model.unit else ""
    links, flows = _texts(model.link_names), _texts(model.flow_names)
    if links[-1].lower() in TOTALS and not model.routing[[-1]].nnz:
        raise ModelError(f"the link {quote(links[-1])} would be read as a total; {_INSTEAD}")
    link_columns = {
        "link": links,
        f"capacity{unit}": model.capacity.tolist(),
        "cost": [model.costs.get(link) for link in range(len(links))],
    }
    routes = list(_routes(model, links))
    limits = zip(model.max_rate.tolist(), routes, strict=True)
    flow_columns = {
        "flow": flows,
        "route": routes,
        "utility": [str(model.objective.spec(flow)) for flow in range(len(flows))],
        f"min_rate{unit}": [rate or None for rate in model.min_rate.tolist()],
        f"max_rate{unit}": [None if rate == math.inf and route else rate for rate, route in limits],
        "single_path": [single or None for single in model.single_path.tolist()],
    }
    sheets = {"Links": _rows(link_columns), "Flows": _rows(flow_columns)}
    if model.max_min:
        sheets["Settings"] = [("setting", "value"), ("max_min", True)]
    return format_workbook(sheets)


def _texts(names: Names) -> list[str]:
    texts, seen = [str(name) for name in names], set()
    for text in texts:
        if not text or text != clean(text) or text in seen:
            raise ModelError(f"a table would not keep the name {quote(text)} apart; {_INSTEAD}")
        seen.add(text)
    return texts


def _routes(model: Model, links: list[str]) -> Iterator[str]:
    writer, by_path = RouteWriter(links), model.routing.tocsc()
    starts = range(by_path.shape[1] + 1) if model.path_start is None else model.path_start.tolist()
    for first, last in pairwise(starts):
        spans = (slice(*span) for span in pairwise(by_path.indptr[first : last + 1].tolist()))
        paths = [
            dict(zip(by_path.indices[span].tolist(), by_path.data[span].tolist(), strict=True))
            for span in spans
        ]
        yield writer.cell(paths)


def _rows(columns: dict[str, Any]) -> list[tuple[object, ...]]:
    used = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    return [tuple(used), *zip(*used.values(), strict=True)]
