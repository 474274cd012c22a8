"""SNDlib networks (Orlowski, Pióro, Tomaszewski and Wessäly), native and XML."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from polynum.errors import ModelError
from polynum.formats.text.messages import quote, warn
from polynum.formats.text.xml_tree import Element
from polynum.formats.topologies.topology import Demand, Topology

_UNITS = {f"{prefix.upper()}BITPERSEC": f"{prefix}bit/s" for prefix in ("", "k", "M", "G", "T")}
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_NAME = r"([^\s()]++)"
_ENDS = rf"{_NAME} \( {_NAME} {_NAME} \)"
_NODE = re.compile(rf"{_NAME}(?: \( (?:{_NAME} (?:, )?{_NAME} )?\))?")
_LINK = re.compile(rf"{_ENDS} {_NAME}(?: {_NAME}){{3}}(?: \([^()]*\))?")
_DEMAND = re.compile(rf"{_ENDS} {_NAME} {_NAME} {_NAME}")


@dataclass
class _Network:
    """What both syntaxes state, gathered into a topology."""

    unit: str = ""
    topology: Topology = field(default_factory=Topology)
    links: dict[str, tuple[int, int]] = field(default_factory=dict)
    demands: dict[str, Demand] = field(default_factory=dict)

    def set_unit(self, name: str | None) -> None:
        self.unit = _UNITS.get((name or "").upper(), "")
        if name and not self.unit:
            warn(f"the unit {quote(name)} is not a bit rate; numbers are taken as they stand")

    def add_link(self, name: str, ends: tuple[str, str], installed: str | None, place: str) -> None:
        if name in self.links:
            raise ModelError(f"{place}: there are two links named {quote(name)}")
        absent = installed is None or _number(installed, place) == 0
        capacity = None if absent else f"{installed} {self.unit}"
        self.topology.add_edge(ends, {"capacity": capacity}, place)
        self.links[name] = self.topology.edges[-1].source, self.topology.edges[-1].target

    def add_demand(self, name: str, ends: tuple[str, str], value: str, place: str) -> None:
        if name in self.demands:
            raise ModelError(f"{place}: there are two demands named {quote(name)}")
        source, target = (self.topology.find(key, place) for key in ends)
        self.demands[name] = Demand(source, target, f"{value} {self.unit}", place, name)

    def add_path(self, name: str, links: Sequence[str], place: str) -> None:
        if name not in self.demands:
            raise ModelError(f"{place}: there is no demand {quote(name)}")
        for link in links:
            if link not in self.links:
                raise ModelError(f"{place}: there is no link {quote(link)}")
        demand, steps = self.demands[name], [self.links[link] for link in links]
        nodes = _walk(demand, steps) or _walk(demand, steps[::-1])
        if not nodes:
            raise ModelError(f"{place}: the path does not join the ends of demand {quote(name)}")
        if nodes not in demand.paths:  # paths over parallel links are one path here
            self.demands[name] = replace(demand, paths=(*demand.paths, nodes))

    def finish(self) -> Topology:
        self.topology.demands = list(self.demands.values()) or None
        return self.topology


def _walk(demand: Demand, steps: Sequence[tuple[int, int]]) -> tuple[int, ...] | None:
    """The nodes along undirected links, if these lead from the demand's source to its target."""
    nodes = [demand.source]
    for one, other in steps:
        if nodes[-1] not in (one, other):
            return None
        if one != other:
            nodes.append(other if nodes[-1] == one else one)
    return tuple(nodes) if nodes[-1] == demand.target else None


def _number(text: str, place: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"{place}: the capacity {quote(text)} is not a number") from None


def read_sndlib_xml(root: Element) -> Topology:
    network = _Network()
    network.set_unit(root.find_text("meta", "unit"))
    for node in root.find_all("networkStructure", "nodes", "node"):
        position = {axis: node.find_text("coordinates", axis) for axis in "xy"}
        network.topology.add_node(node.required_attribute("id"), position, node.place)
    for link in root.find_all("networkStructure", "links", "link"):
        installed = link.find_text("preInstalledModule", "capacity")
        network.add_link(link.required_attribute("id"), _ends(link), installed, link.place)
    for demand in root.find_all("demands", "demand"):
        name = demand.required_attribute("id")
        network.add_demand(name, _ends(demand), demand.required_text("demandValue"), demand.place)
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
        network.add_link(link[1], (link[2], link[3]), link[4], place)
    shape = "name ( source target ) routing_unit value max_path_length"
    for place, demand in _entries(sections, "DEMANDS", _DEMAND, shape):
        network.add_demand(demand[1], (demand[2], demand[3]), demand[5], place)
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
