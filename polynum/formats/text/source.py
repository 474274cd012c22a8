"""A file's content, and the syntax that its name or its first lines show."""

import re
from dataclasses import dataclass
from pathlib import Path

from polynum.formats.text.decoding import as_text, read_bytes
from polynum.formats.text.foreign import refuse_foreign_name, refuse_foreign_text

TABLES = ("csv", "xlsx", "unknown")  # what is nothing else may be a table

_BY_SUFFIX = {".toml": "toml", ".json": "json", ".gml": "gml", ".graphml": "xml", ".xml": "xml"}
_BY_SUFFIX |= {".csv": "csv", ".tsv": "csv"}
_LINES = re.MULTILINE | re.IGNORECASE
_BY_CONTENT = {  # for other names, such as SNDlib's .txt or a pipe
    "xml": re.compile(r"\A\s*<"),
    "json": re.compile(r"\A\s*\{"),
    "sndlib": re.compile(r"^[ \t]*(?:\?SNDlib|NODES[ \t]*\()", _LINES),
    "gml": re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE),
    "toml": re.compile(r"^[ \t]*\[(?:links|flows)\b", re.MULTILINE),
    "graph": re.compile(r"^[^\S\n]*NODES[^\S\n]+\d+\s*$", _LINES),  # Repetita's two files
    "demands": re.compile(r"^[^\S\n]*DEMANDS[^\S\n]+\d+\s*\n\s*label\s", _LINES),
}
_SNIFFED = 100_000  # characters


@dataclass(frozen=True)
class Source:
    path: Path
    syntax: str
    text: str = ""
    workbook: bytes = b""


def open_source(path: Path, encoding: str | None, *, table: bool = False) -> Source:
    """With `table`, a file whose name tells nothing is one, whatever it holds."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04") and re.search(rb"xl/workbook\d*\.xml", data):
        return Source(path, "xlsx", workbook=data)
    text = as_text(data, encoding, path.name)
    start = _with_newlines(text[:_SNIFFED])
    syntax = _BY_SUFFIX.get(path.suffix.lower()) or ("csv" if table else _sniff(start))
    if syntax not in ("toml", "json") and "<graphml" not in start:  # their text may say anything
        refuse_foreign_text(start)
    if syntax == "unknown":
        refuse_foreign_name(path)
    return Source(path, syntax, text if syntax in TABLES else _with_newlines(text))


def _sniff(start: str) -> str:
    return next((name for name, mark in _BY_CONTENT.items() if mark.search(start)), "unknown")


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
