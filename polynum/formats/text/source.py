"""The one place where a file becomes text: its size, its encoding, and the syntax that it shows."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from polynum.errors import ModelError
from polynum.formats.text.foreign import (
    refuse_foreign_bytes,
    refuse_foreign_name,
    refuse_foreign_text,
)
from polynum.formats.text.limits import MAX_FILE_BYTES
from polynum.formats.text.messages import quote, warn

_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]+)[\"']")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western words have an accent here and there; other scripts fill whole words with high bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?:[\x81-\x9f][@-~]){3}")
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


def read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:
            # A pipe or a device has no size, so the read is limited too.
            data = b"" if too_large else file.read(None if path.is_file() else MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise ModelError(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20:,} MiB")
    return data


def _as_text(data: bytes, encoding: str | None, name: str) -> str:
    """A file's text. `encoding` applies where the bytes are not marked and are not UTF-8."""
    text = _decode(data, encoding, name).lstrip("\ufeff").rstrip("\x1a\0")
    if not text or text.isspace():
        raise ModelError("the file is empty")
    return text


def _decode(data: bytes, encoding: str | None, name: str) -> str:
    refuse_foreign_bytes(data)
    if wide := _wide_encoding(data):
        return _decode_as(data, wide)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    declared = _DECLARED.match(data)
    if not encoding and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    return _decode_as(data, encoding) if encoding else _decode_western(data, name, line)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]  # without a mark, UTF-16 shows as a zero in every other byte
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(odd - even) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ModelError(f"unknown encoding {quote(encoding)}") from None
    except ValueError as error:
        raise ModelError(
            f"the file is damaged, or its encoding is not {encoding}: {error}"
        ) from None


def _decode_western(data: bytes, name: str, line: int) -> str:
    """Read as Windows-1252 the bytes that are not UTF-8, unless they belong to another script."""
    text = data.decode("utf-8", "surrogateescape")
    strays = re.sub("[^\0-\x7f\udc80-\udcff]", "\udcc0", text).encode("ascii", "surrogateescape")
    advice = "save the file as UTF-8, or name its code page with --encoding"
    if _OTHER_SCRIPT.search(strays):
        raise ModelError(
            f"line {line}: the text is not UTF-8 and its encoding cannot be told;"
            f" {advice} (cp1251, gbk, cp932, ...)"
        )
    warn(
        f"{name}: line {line} is not UTF-8 and was read as Windows-1252; if that is wrong, {advice}"
    )
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)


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
    text = _as_text(data, encoding, path.name)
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
