"""GML, as the Internet Topology Zoo publishes it.

networkx refuses many of those files (repeated labels, undeclared parallel edges, text
outside ASCII) and reports no line for a bad edge, so the small grammar is read here.
"""

import html
import re
from collections.abc import Iterator

from polynum.errors import ModelError
from polynum.formats.text.limits import MAX_NESTING
from polynum.formats.text.messages import quote
from polynum.formats.text.xml_tree import Element
from polynum.formats.topologies.topology import Topology

_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    | (?P<open>\[) | (?P<close>\])
    | "(?P<string>[^"]*+(?:(?<=\\)"(?![ \t]*(?:\n|\]|\Z|\w+[ \t]+[-+"\[\d]))[^"]*+)*)"
    | (?P<word>[^\s\[\]"]+)
    | (?P<unclosed>")""",  # \" stays inside a string, unless what follows shows that it ended
    re.VERBOSE,
)
# Old writers left the quotation marks inside a text as they were: Note "the "hub" site"
_INNER_QUOTES = re.compile(r'^([ \t]*+\w++[ \t]++")([^"\n]*+".*)(?="[ \t]*$)', re.MULTILINE)
_NEXT_ENTRY = re.compile(r'"(?:\s*[\]#]|\s++\w++\s++\S)')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")
_INTEGER = re.compile(r"([-+]?\d{1,18})(?:\.0*)?")
_STATED_ONCE = {"node": ("id",), "edge": ("source", "target", "capacity", "linkspeedraw")}


def _node_id(block: Element, key: str) -> int | str:
    if key not in block.attributes:
        raise ModelError(f"{block.place}: the {block.tag} has no '{key}'")
    text = block.attributes[key].strip()
    return int(match[1]) if (match := _INTEGER.fullmatch(text)) else text


def read_gml(text: str) -> Topology:
    graphs = list(_parse(_INNER_QUOTES.sub(_escape_quotes, text)).find_all("graph"))
    if len(graphs) != 1:
        raise ModelError(f"a GML file needs one 'graph [ ... ]', and this has {len(graphs)}")
    graph, topology = graphs[0], Topology()
    for node in graph.find_all("node"):
        drawn = dict(pair for part in node.find_all("graphics") for pair in part.attributes.items())
        topology.add_node(_node_id(node, "id"), drawn | node.attributes, node.place)
    one_way = graph.attributes.get("directed", "0").lower() in ("1", "true")
    for edge in graph.find_all("edge"):
        ends = _node_id(edge, "source"), _node_id(edge, "target")
        topology.add_edge(ends, edge.attributes, edge.place, one_way=one_way)
    return topology


def _escape_quotes(line: re.Match[str]) -> str:
    if _NEXT_ENTRY.search(line[2] + '"'):
        return line[0]
    return line[1] + re.sub(r'\\?"', "&quot;", line[2])


def _parse(text: str) -> Element:
    """What stands between two brackets is an element. Keys are in lower case."""
    open_blocks = [Element("file", {}, 1)]
    tokens = _tokens(text)
    for kind, word, line in tokens:
        if kind == "close" and len(open_blocks) > 1:
            open_blocks.pop()
            continue
        if kind != "word" or not _KEY.fullmatch(word):
            raise ModelError(f"line {line}: expected a GML key, found {quote(word)}")
        kind, value, _ = next(tokens, ("close", "", line))
        if kind == "close":
            raise ModelError(f"line {line}: {quote(word)} has no value")
        if kind != "open":
            _store(open_blocks[-1], word.lower(), value, line)
        elif len(open_blocks) > MAX_NESTING:
            raise ModelError(f"line {line}: nested deeper than the limit of {MAX_NESTING}")
        else:
            open_blocks[-1].children.append(block := Element(word.lower(), {}, line))
            open_blocks.append(block)
    if len(open_blocks) > 1:
        block = open_blocks[-1]
        raise ModelError(f"{block.place}: '{block.tag} [' is never closed; is the file cut short?")
    return open_blocks[0]


def _store(block: Element, key: str, value: str, line: int) -> None:
    repeated = block.attributes.setdefault(key, value) != value
    if repeated and key in _STATED_ONCE.get(block.tag, ()):
        raise ModelError(f"line {line}: the {block.tag} has two values for '{key}'")


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position, kind = match.start(), str(match.lastgroup)
        if kind == "unclosed":
            raise ModelError(f"line {line}: a quotation mark is never closed")
        if kind == "string":
            yield kind, _unescape(match[kind]), line
        elif kind != "comment":
            yield kind, match[kind], line


def _unescape(string: str) -> str:
    # Only complete references: html.unescape alone would rewrite "R&regional".
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), string.replace('\\"', '"'))
