"""Find the nodes that demands name."""

import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from numbers import Integral

import numpy as np

from polynum.common.arrays import Ints
from polynum.common.names import suggestion
from polynum.errors import ModelError
from polynum.formats.tables.sheet import clean
from polynum.formats.text.messages import count, listed, quote
from polynum.formats.topologies.topology import Topology

_Spelling = Callable[[Hashable], Hashable]
_SHARED = -1  # by several nodes


def loose(name: object) -> str:
    """Without the case, and with spaces for underscores."""
    return clean(unicodedata.normalize("NFKC", str(name)).replace("_", " ")).casefold()


class NodeMatcher:
    """Names are labels or ids, whichever explains more of them. In a file, labels come first."""

    def __init__(self, topology: Topology, *, in_file: bool) -> None:
        self._topology, self._labels = topology, topology.labels()
        keys = [node.key for node in topology.nodes]
        by_label = self._scheme(self._labels, lambda name: clean(str(name)))
        by_id = self._scheme(keys, lambda name: clean(str(name)))
        self._schemes = [by_label, by_id]
        if not in_file:
            self._schemes = [self._scheme(keys, lambda name: name), by_id, by_label]
        self._schemes += [self._scheme(self._labels, loose), self._scheme(keys, loose)]

    @staticmethod
    def _scheme(names: Iterable[Hashable], spell: _Spelling) -> Callable[[Hashable], int]:
        nodes: dict[Hashable, int] = {}
        for node, name in enumerate(map(spell, names)):
            nodes[name] = _SHARED if name in nodes else node
        return lambda name: nodes.get(spell(name), _SHARED)

    def known(self, names: Iterable[Hashable]) -> dict[Hashable, int]:
        """The node of each name that has one."""
        distinct = list(dict.fromkeys(names))
        readings = [
            {name: node for name in distinct if (node := scheme(name)) >= 0}
            for scheme in self._schemes
        ]
        found = max(readings, key=len)
        if len(found) == len(distinct):
            return found
        # A mixture is read only if no name in it could mean two nodes.
        mixed: dict[Hashable, int] = {}
        for name, node in (entry for reading in readings for entry in reading.items()):
            if mixed.setdefault(name, node) != node:
                return found
        return mixed

    def find(self, names: Sequence[Hashable], place: Callable[[int], str]) -> Ints:
        """The node of each name, or an error that lists the names without one."""
        found = self.known(names)
        nodes = np.array([found.get(name, -1) for name in names], np.intp)
        rows = np.flatnonzero(nodes < 0).tolist()
        if not rows:
            return nodes
        unknown = list(dict.fromkeys(names[row] for row in rows))
        used = set(found.values())
        unused = [label for node, label in enumerate(self._labels) if node not in used]
        twins = [
            quote(label)
            for label, node in zip(self._labels, self._topology.nodes, strict=True)
            if loose(node.label) == loose(unknown[0])
        ]
        message = f"{place(rows[0])}: there is no node {quote(unknown[0])}"
        if len(twins) > 1:
            message = f"{place(rows[0])}: {quote(unknown[0])} may be any of {listed(twins)}"
        if unknown[1:]:
            others = listed([quote(name) for name in unknown[1:]])
            message += f"; {count(len(unknown) - 1, 'more name')} did not match: {others}"
            if unused:
                message += f"; the nodes left over are {listed([quote(n) for n in unused], 10)}"
        elif len(twins) < 2:
            message += suggestion(unknown[0], unused) or suggestion(unknown[0], self._labels)
        raise ModelError(message)


def nodes_by_position(topology: Topology) -> Ints:
    """The node of each row of a matrix without names: node k, or else the k-th in the list."""
    size = len(topology.nodes)
    numbers = {
        str(int(node.key)) if isinstance(node.key, Integral) else node.key: position
        for position, node in enumerate(topology.nodes)
    }
    if all(str(number) in numbers for number in range(size)):
        return np.array([numbers[str(number)] for number in range(size)], np.intp)
    if not topology.lists_nodes:
        raise ModelError(
            "the matrix does not name its rows and columns, and an edge list gives its nodes no"
            " order; put the nodes' names in its first row and column"
        )
    return np.arange(size)
