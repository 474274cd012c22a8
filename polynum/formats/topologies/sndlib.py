"""SNDlib networks (Orlowski, Pióro, Tomaszewski and Wessäly), native and XML.

A network file does not say which of SNDlib's link models it is for. This is BIDIRECTED: a link has
its capacity in each direction, and a demand runs from its source to its target.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polynum.errors import ModelError
from polynum.formats.text.messages import quote, warn
from polynum.formats.text.xml_tree import Element
from polynum.formats.topologies.topology import Demands, Topology, Walk

_UNITS = {f"{prefix.upper()}BITPERSEC": f"{prefix}bit/s" for prefix in ("", "k", "M", "G", "T")}
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_NAME = r"([^\s()]++)"
_ENDS = rf"{_NAME} \( {_NAME} {_NAME} \)"
_NODE = re.compile(rf"{_NAME}(?: \( (?:{_NAME} (?:, )?{_NAME} )?\)(?: \( \)){{0,2}})?")
_LINK = re.compile(rf"{_ENDS} {_NAME} {_NAME} {_NAME} {_NAME}(?: \([^()]*\))?(?: \( \))*")
_DEMAND = re.compile(rf"{_ENDS} {_NAME} {_NAME} {_NAME}(?: \( \))*")


class _Demand(NamedTuple):
    source: int
    target: int
    value: str
    place: str
    paths: list[Walk]


@dataclass
class _Network:
    """What both syntaxes state, gathered into a topology."""

    unit: str = ""
    topology: Topology = field(default_factory=Topology)
    links: dict[str, int] = field(default_factory=dict)
    demands: dict[str, _Demand] = field(default_factory=dict)

    def set_unit(self, name: str | None) -> None:
        self.unit = _UNITS.get((name or "").upper(), "")
        if name and not self.unit:
            warn(f"the unit {quote(name)} is not a bit rate; numbers are taken as they stand")

    def add_link(
        self, name: str, ends: tuple[str, str], installed: str | None, cost: str | None, place: str
    ) -> None:
        if name in self.links:
            raise ModelError(f"{place}: there are two links named {quote(name)}")
        absent = installed is None or _number(installed, "capacity", place) == 0
        capacity = None if absent else f"{installed} {self.unit}"
        self.links[name] = len(self.topology.edges)
        self.topology.add_edge(ends, {"capacity": capacity, "routing_cost": cost}, place)

    def add_demand(
        self, name: str, ends: tuple[str, str], routing_unit: str, value: str, place: str
    ) -> None:
        if name in self.demands:
            raise ModelError(f"{place}: there are two demands named {quote(name)}")
        source, target = (self.topology.find(key, place) for key in ends)
        if (size := _number(routing_unit, "routing unit", place)) != 1:
            value = f"{size * _number(value, 'demand', place):.15g}"
        self.demands[name] = _Demand(source, target, value, place, [])

    def add_path(self, name: str, links: Sequence[str], place: str) -> None:
        if name not in self.demands:
            raise ModelError(f"{place}: there is no demand {quote(name)}")
        for link in links:
            if link not in self.links:
                raise ModelError(f"{place}: there is no link {quote(link)}")
        demand, edges = self.demands[name], [self.links[link] for link in links]
        walk = self._walk(demand, edges)
        if walk is None and (walk := self._walk(demand, edges[::-1])) is None:
            raise ModelError(f"{place}: the path does not join the ends of demand {quote(name)}")
        demand.paths.append(walk)

    def _walk(self, demand: _Demand, edges: Sequence[int]) -> Walk | None:
        """These undirected edges, if they lead from the demand's source to its target."""
        steps, node = [], demand.source
        for number in edges:
            edge = self.topology.edges[number]
            if node not in (edge.source, edge.target):
                return None
            if edge.source != edge.target:
                steps.append((number, node))
                node = edge.target if node == edge.source else edge.source
        return tuple(steps) if node == demand.target else None

    def finish(self) -> Topology:
        if self.demands:
            sources, targets, values, places, paths = zip(*self.demands.values(), strict=True)
            self.topology.demands = Demands(
                *(np.array(sources), np.array(targets), values, places.__getitem__, self.unit),
                names=list(self.demands),
                paths=paths if any(paths) else None,
            )
        return self.topology


def _number(text: str, what: str, place: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"{place}: the {what} {quote(text)} is not a number") from None


def read_sndlib_xml(root: Element) -> Topology:
    network = _Network()
    network.set_unit(root.find_text("meta", "unit"))
    for node in root.find_all("networkStructure", "nodes", "node"):
        position = {axis: node.find_text("coordinates", axis) for axis in "xy"}
        network.topology.add_node(node.required_attribute("id"), position, node.place)
    for link in root.find_all("networkStructure", "links", "link"):
        installed = link.find_text("preInstalledModule", "capacity")
        name, cost = link.required_attribute("id"), link.find_text("routingCost")
        network.add_link(name, _ends(link), installed, cost, link.place)
    for demand in root.find_all("demands", "demand"):
        name = demand.required_attribute("id")
        size, value = demand.find_text("routingUnit") or "1", demand.required_text("demandValue")
        network.add_demand(name, _ends(demand), size, value, demand.place)
        for path in demand.find_all("admissiblePaths", "admissiblePath"):
            network.add_path(name, [link.text for link in path.find_all("linkId")], path.place)
    return network.finish()


def _ends(element: Element) -> tuple[str, str]:
    return element.required_text("source"), element.required_text("target")


_Line = tuple[str, str]  # its place, and its words with single spaces between


def read_sndlib_native(text: str) -> Topology:
    sections, network = _sections(text), _Network()
    for _, line in sections.get("META", []):
        key, _, value = line.partition("=")
        if key.strip().lower() == "unit":
            network.set_unit(value.strip())
    for place, node in _entries(sections, "NODES", _NODE, "name ( longitude latitude )"):
        position = {"x": (node[2] or "").rstrip(","), "y": node[3]}
        network.topology.add_node(node[1], position, place)
    shape = "name ( source target ) capacity cost routing_cost setup_cost ( modules )"
    for place, link in _entries(sections, "LINKS", _LINK, shape):
        network.add_link(link[1], (link[2], link[3]), link[4], link[6], place)
    shape = "name ( source target ) routing_unit value max_path_length"
    for place, demand in _entries(sections, "DEMANDS", _DEMAND, shape):
        network.add_demand(demand[1], (demand[2], demand[3]), demand[4], demand[5], place)
    for name, links, place in _paths(sections.get("ADMISSIBLE_PATHS", [])):
        network.add_path(name, links, place)
    return network.finish()


def _sections(text: str) -> dict[str, list[_Line]]:
    sections: dict[str, list[_Line]] = {}
    name, depth, opened_at = "", 0, ""
    for number, raw in enumerate(text.split("\n"), start=1):
        words = raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split()
        if not words or (not sections and words[0].startswith("?")):
            continue
        place, is_heading = f"line {number}", depth == 0
        depth += words.count("(") - words.count(")")
        if is_heading:
            name, opened_at = words[0].upper(), place
            if name not in _SECTIONS or name in sections or words[1:2] != ["("]:
                raise ModelError(
                    f"{place}: expected a new SNDlib section such as 'NODES (',"
                    f" found {quote(raw.strip())}"
                )
            sections[name], words = [], words[2:]
        if depth < 0:
            raise ModelError(f"{place}: a ')' closes nothing")
        if words := words if depth else words[:-1]:
            sections[name].append((place, " ".join(words)))
    if depth:
        raise ModelError(f"{opened_at}: '{name} (' is never closed; is the file cut short?")
    return sections


def _entries(
    sections: dict[str, list[_Line]], name: str, pattern: re.Pattern[str], shape: str
) -> Iterator[tuple[str, re.Match[str]]]:
    for place, line in sections.get(name, []):
        if not (match := pattern.fullmatch(line)):
            raise ModelError(f"{place}: expected '{shape}' in {name}, found {quote(line)}")
        yield place, match


def _paths(lines: list[_Line]) -> Iterator[tuple[str, list[str], str]]:
    """Each path of `demand ( path ( link ... ) ... )`, however it is spread over lines."""
    words: list[str] = []
    demand, depth = "", 0
    for place, line in lines:
        for word in line.split():
            if word == "(" and depth < 2 and len(words) == 1:
                demand = demand if depth else words[0]
                depth, words = depth + 1, []
            elif word == ")" and depth == 2:
                yield demand, words, place
                depth, words = 1, []
            elif word == ")" and depth == 1 and not words:
                depth = 0
            elif word in ("(", ")") or (words and depth < 2):
                raise ModelError(f"{place}: expected 'demand ( path ( link ... ) ... )'")
            else:
                words.append(word)
