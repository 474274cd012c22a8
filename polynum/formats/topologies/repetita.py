"""Repetita's .graph and .demands files (Gay, Schaus and Vissicchio). Rates are in kbit/s."""

from dataclasses import dataclass, field

import numpy as np

from polynum.common.arrays import Ints
from polynum.errors import ModelError
from polynum.formats.text.messages import quote
from polynum.formats.topologies.topology import Demands, Topology

_UNIT = "kbit/s"
_NEEDED = {
    "NODES": ("label",),
    "EDGES": ("src", "dest", "weight", "bw"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}


@dataclass
class _Section:
    """A heading with a count, a line that names the columns, and that many rows."""

    name: str
    line: int
    size: int
    header: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    words: list[str] = field(default_factory=list)

    def add(self, line: int, words: list[str]) -> None:
        if not self.header:
            self.header = [word.lower() for word in words]
            if not set(_NEEDED[self.name]) <= set(self.header):
                needed = " ".join(_NEEDED[self.name])
                raise ModelError(f"line {line}: expected a header with the columns '{needed}'")
        elif len(words) == len(self.header):
            self.lines.append(line)
            self.words += words
        else:
            shape, found = " ".join(self.header), " ".join(words)
            raise ModelError(f"line {line}: expected {quote(shape)}, found {quote(found)}")

    def column(self, name: str) -> list[str]:
        return self.words[self.header.index(name) :: len(self.header)] if self.words else []

    def record(self, row: int) -> dict[str, str]:
        width = len(self.header)
        return dict(zip(self.header, self.words[row * width : (row + 1) * width], strict=True))

    def nodes(self, name: str, count: int) -> Ints:
        """A column of nodes, which are named by their position in the graph's list."""
        known = {str(node): node for node in range(count)}
        cells = self.column(name)
        nodes = np.array([known.get(cell, -1) for cell in cells], np.intp)
        for row in np.flatnonzero(nodes < 0):
            raise ModelError(
                f"line {self.lines[row]}: there is no node {quote(cells[row])};"
                f" the nodes are numbered from 0 to {count - 1}"
            )
        return nodes


def read_repetita(text: str) -> Topology:
    sections = _sections(text, "NODES", "EDGES")
    topology = Topology(weight="weight", parallel_links="separate")
    nodes, edges = sections["NODES"], sections["EDGES"]
    for row, line in enumerate(nodes.lines):
        topology.add_node(row, nodes.record(row), f"line {line}")
    sources, targets = (edges.nodes(end, nodes.size).tolist() for end in ("src", "dest"))
    for row, line in enumerate(edges.lines):
        record = edges.record(row)
        record["capacity"] = f"{record['bw']} {_UNIT}"
        topology.add_edge((sources[row], targets[row]), record, f"line {line}", one_way=True)
    if "DEMANDS" in sections:
        topology.demands = _demands(sections["DEMANDS"], topology, "")
    return topology


def read_repetita_demands(text: str, topology: Topology, file: str) -> Demands:
    if not topology.lists_nodes:
        raise ModelError("these demands name nodes by position, and an edge list gives them none")
    return _demands(_sections(text, "DEMANDS")["DEMANDS"], topology, f"{file}: ")


def _demands(section: _Section, topology: Topology, file: str) -> Demands:
    sources, targets = (section.nodes(end, len(topology.nodes)) for end in ("src", "dest"))
    labels, lines = section.column("label"), section.lines
    return Demands(
        *(sources, targets, section.column("bw"), lambda row: f"{file}line {lines[row]}", _UNIT),
        names=labels if len(set(labels)) == len(labels) else None,
    )


def _sections(text: str, *required: str) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    section = None
    for line, raw in enumerate(text.split("\n"), start=1):
        words = raw.split()
        if len(words) == 2 and words[0].upper() in _NEEDED and words[1].isdecimal():
            name = words[0].upper()
            if name in sections:
                raise ModelError(f"line {line}: there is a second section {name}")
            section = sections[name] = _Section(name, line, int(words[1][:18]))
        elif words and section is not None and words[0] != "#":
            section.add(line, words)
    for section in sections.values():
        if len(section.lines) != section.size:
            raise ModelError(
                f"line {section.line}: {section.name} announces {section.size:,} rows,"
                f" but {len(section.lines):,} follow"
            )
    for name in required:
        if name not in sections:
            raise ModelError(f"the section {name} is missing; is the file cut short?")
    return sections
