"""Demands as a script holds them: a dict, a list, an array, or a pandas table."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Ints, as_floats
from polynum.errors import ModelError
from polynum.formats.demands.node_matching import NodeMatcher, nodes_by_position
from polynum.formats.demands.tables import LIST, require_distinct
from polynum.formats.tables.sheet import heading
from polynum.formats.text.messages import at, check_keys, quote
from polynum.formats.topologies.topology import Demands, Topology

_KEYS = ("source", "target", "demand", "utility", "name")
_FORMS = (
    "{(source, target): value}, {source: {target: value}}, a list of (source, target, value),"
    " an array, a DataFrame or a file"
)


def demands_of(given: Any, topology: Topology) -> Demands:
    if hasattr(given, "columns") and hasattr(given, "iloc"):
        return _from_frame(given, topology)
    if isinstance(given, np.ndarray) or sp.issparse(given):
        size = len(topology.nodes)
        if given.shape != (size, size):
            raise ModelError(f"the demands have shape {given.shape}, but there are {size} nodes")
        nodes = nodes_by_position(topology)
        return _from_matrix(given, nodes, nodes, topology)
    rows = list(_records(given))
    columns = {key: [row[at] for row in rows] for at, key in enumerate(_KEYS)}
    return _from_columns(columns, topology)


def node_id(value: object) -> Hashable:
    """JSON has turned tuples into lists."""
    if isinstance(value, list | tuple):
        return tuple(map(node_id, value))
    if not isinstance(value, Hashable):
        raise ModelError(f"{quote(value)} cannot be the id of a node")
    return value


def _from_matrix(matrix: Any, rows: Ints, columns: Ints, topology: Topology) -> Demands:
    if not sp.issparse(matrix):
        matrix = as_floats(matrix, "the demands")
    entries = sp.csr_array(matrix, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    entries = entries.tocoo()
    sources, targets = rows[entries.row], columns[entries.col]

    def place(row: int) -> str:
        return f"demand {quote(tuple(topology.nodes[end[row]].key for end in (sources, targets)))}"

    return Demands(sources, targets, as_floats(entries.data, "the demands"), place)


def _from_columns(
    columns: Mapping[str, Sequence[Any]], topology: Topology, unit: str = ""
) -> Demands:
    ends = [node_id(key) for end in ("source", "target") for key in columns[end]]
    size = len(ends) // 2

    def place(row: int) -> str:
        return f"demand {quote((ends[row % size], ends[row % size + size]))}"

    def optional(key: str) -> Sequence[Any] | None:
        return columns[key] if any(v is not None for v in columns.get(key, ())) else None

    nodes = NodeMatcher(topology, in_file=False).find(ends, place)
    names = optional("name")
    return Demands(
        *(nodes[:size], nodes[size:], columns["demand"], place, unit),
        names=names and [None if name is None else str(name) for name in names],
        utilities=optional("utility"),
    )


def _from_frame(frame: Any, topology: Topology) -> Demands:
    """Labels are matched by name. An empty cell of a matrix, as `pivot` leaves, is no demand."""
    if frame.index.nlevels == 2 and frame.columns.nlevels == 1:
        frame = frame.reset_index(allow_duplicates=True)
    headings = [str(column) for column in frame.columns]
    found = LIST.match(headings)
    if "source" in found and "target" in found:
        return _from_listing(frame, found, topology)
    matcher, size = NodeMatcher(topology, in_file=False), len(frame)
    if len(headings) and frame.dtypes.iloc[0].kind == "O" and not matcher.known(frame.columns[:1]):
        frame = frame.set_index(frame.columns[0])  # as read_csv leaves the names of the rows
    labels = [*frame.index.tolist(), *frame.columns.tolist()]
    nodes = matcher.find(labels, lambda at: f"the demands' {'index' if at < size else 'columns'}")
    for part, kind in ((slice(size), "row"), (slice(size, None), "column")):
        require_distinct(nodes[part], labels[part], kind)
    matrix = np.where(frame.isna().to_numpy(), 0, frame.to_numpy())
    return _from_matrix(matrix, nodes[:size], nodes[size:], topology)


def _from_listing(frame: Any, found: dict[str, list[int]], topology: Topology) -> Demands:
    if "demand" not in found:
        raise ModelError(f"the demands have no column 'demand' among {quote(list(frame.columns))}")
    columns = {}
    for key, places in found.items():
        if len(places) > 1:
            raise ModelError(f"the demands have two columns named '{key}'")
        column = frame.iloc[:, places[0]]
        blank = column.isna().tolist() if key in ("name", "utility") else [False] * len(column)
        columns[key] = [None if no else v for no, v in zip(blank, column.tolist(), strict=True)]
    return _from_columns(columns, topology, heading(str(frame.columns[found["demand"][0]]))[1])


def _records(given: object) -> Iterator[tuple[Any, ...]]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(f"demands must be given as {_FORMS}, not {quote(given)}")
    for item in _flattened(given) if hasattr(given, "items") else given:
        if isinstance(item, Mapping):
            with at(f"demand {quote(item)}"):
                check_keys(item, _KEYS)
                if "source" not in item or "target" not in item:
                    raise ModelError("it needs a 'source' and a 'target'")
            yield tuple(map(item.get, _KEYS))
        elif isinstance(item, list | tuple) and len(item) in (2, 3):
            yield *item, None, None, None
        else:
            raise ModelError(f"demands must be given as {_FORMS}, not {quote(item)}")


def _flattened(given: Any) -> Iterator[object]:
    for key, value in given.items():
        if isinstance(value, Mapping):
            yield from ((key, target, amount) for target, amount in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield (*key, value)
        else:
            raise ModelError(f"demands must be given as {_FORMS}, not by {quote(key)}")
