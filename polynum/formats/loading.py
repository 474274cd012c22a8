"""Tell a file's format, and hand it to that reader. Readers are imported as they are needed."""

import os
import re
from pathlib import Path
from typing import Any

from polynum.common.progress import status_line
from polynum.errors import ModelError
from polynum.formats.models.document import read_document
from polynum.formats.text.decoding import read_bytes, read_text
from polynum.formats.text.messages import at, quote
from polynum.formats.text.syntax import parse_json, parse_toml
from polynum.formats.topologies.graphs import is_node_link, read_graph, read_node_link
from polynum.formats.topologies.topology import Options, Topology
from polynum.program.presolve import PresolvedModel

_BY_SUFFIX = {".toml": "toml", ".json": "json", ".gml": "gml", ".graphml": "xml", ".xml": "xml"}
_BY_CONTENT = {  # for other names, such as SNDlib's .txt or a pipe
    "xml": re.compile(r"\A\s*<"),
    "json": re.compile(r"\A\s*\{"),
    "sndlib": re.compile(r"^[ \t]*(?:\?SNDlib|NODES[ \t]*\()", re.MULTILINE | re.IGNORECASE),
    "gml": re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE),
    "toml": re.compile(r"^[ \t]*\[(?:links|flows)\b", re.MULTILINE),
}


def load(
    path: str | os.PathLike[str],
    *,
    flows: str | os.PathLike[str] | None = None,
    utility: Any = None,
    default_capacity: float | str | None = None,
    unit: str | None = None,
    paths: int | None = None,
    encoding: str | None = None,
) -> PresolvedModel:
    """Read a model file, a table of links with a table of `flows`, or a topology."""
    file, options = Path(path), Options(utility, default_capacity, unit, paths)
    suffix = file.suffix.lower()
    with status_line() as show:
        show(f"reading {file.name}")
        if flows is not None and suffix not in (*_BY_SUFFIX, ".npz"):
            from polynum.formats.tables.links_and_flows import read_tables

            _refuse(options, "tables, which state their routes", "paths")
            return read_tables(file, Path(flows), options, encoding)
        with at(path):
            if flows is not None:
                raise ModelError("--flows goes with a CSV table of links, and this is none")
            content = _read(file, options, encoding)
            if isinstance(content, PresolvedModel):
                return content
            from polynum.formats.topologies.building import build_model

            return build_model(content, options, show)


def from_networkx(
    graph: Any,
    demands: Any = None,
    *,
    utility: Any = None,
    default_capacity: float | str | None = None,
    unit: str | None = None,
    paths: int | None = None,
) -> PresolvedModel:
    """A model from a graph, by the same rules as from a topology file."""
    from polynum.formats.topologies.building import build_model

    options = Options(utility, default_capacity, unit, paths)
    with status_line() as show:
        return build_model(read_graph(graph, demands), options, show)


def _read(file: Path, options: Options, encoding: str | None) -> PresolvedModel | Topology:
    suffix = file.suffix.lower()
    if suffix == ".npz":
        from polynum.formats.models.npz import read_npz

        _refuse(options, "an .npz model", "default_capacity", "paths")
        return read_npz(read_bytes(file), options.utility, options.unit)
    text = read_text(file, encoding)
    syntax = _BY_SUFFIX.get(suffix) or _sniff(text, suffix)
    if syntax not in ("toml", "json"):
        return _read_topology(text, syntax)
    document = parse_toml(text) if syntax == "toml" else parse_json(text)
    if syntax == "json" and is_node_link(document):
        return read_node_link(document)
    _refuse(options, "a model file, which states its own", "utility", "default_capacity", "paths")
    return read_document(document, options.unit)


def _sniff(text: str, suffix: str) -> str:
    if suffix in (".csv", ".tsv"):
        raise ModelError("a table of links needs its table of flows: --flows (flows= in Python)")
    for syntax, pattern in _BY_CONTENT.items():
        if pattern.search(text, 0, 100_000):
            return syntax
    raise ModelError(
        "unknown format; polynum reads .toml, .json, .npz, .gml, .graphml, SNDlib files,"
        " and a CSV table of links with --flows"
    )


def _read_topology(text: str, syntax: str) -> Topology:
    from polynum.formats.text import xml_tree
    from polynum.formats.topologies import gml, graphml, sndlib

    if syntax == "gml":
        return gml.read_gml(text)
    if syntax == "sndlib":
        return sndlib.read_sndlib_native(text)
    root = xml_tree.parse_xml(text)
    if root.tag == "graphml":
        return graphml.read_graphml(root)
    if root.tag == "network":
        return sndlib.read_sndlib_xml(root)
    raise ModelError(f"{root.place}: expected GraphML or an SNDlib network, not {quote(root.tag)}")


def _refuse(options: Options, kind: str, *names: str) -> None:
    """An option that would have no effect is a mistake."""
    for name in names:
        if getattr(options, name) is not None:
            raise ModelError(f"--{name.replace('_', '-')} does not apply to {kind}")
