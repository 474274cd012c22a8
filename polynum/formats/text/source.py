"""The one place where a file becomes text: its size, its encoding, and the syntax that it shows."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from polynum.errors import ModelError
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

# Formats that polynum does not read, so that their files are told so and never misread.
_EXPORT = "export the edges as CSV (source,target,capacity), and the demands as a matrix"
_SAVE = "save it as .xlsx or CSV"
_UNPACK = "unpack it first"

_BINARY = (
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _EXPORT),
    (rb"PAR1\x15", "a Parquet file", "read it with pandas, and pass the DataFrame or save CSV"),
    (rb"\x93NUMPY", "a NumPy .npy file", "pass the array from np.load as demands"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "pass what it holds to from_networkx"),
    (rb"SQLite format 3", "an SQLite database", _EXPORT),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _EXPORT),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis", "an OpenDocument file", _SAVE),
    (rb"PK\x03\x04", "a zip archive", "unpack it, or save a workbook as .xlsx"),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", _SAVE),
    (rb"\x1f\x8b", "a file compressed with gzip", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "a compressed file", _UNPACK),
)
_GRAPHML = "read it with networkx, and save GraphML or call from_networkx"
_TEXT = (
    (r'^[ \t]*(?:strict )?(?:di)?graph(?: +(?:"[^"\n]*"|\w+))?\s*\{', "Graphviz DOT", _GRAPHML),
    (r"^(?:INTERFACES|RSVP_LSP)_TABLE\b", "a pyNTM model", _EXPORT),
    (r"<network\b[^<>]*>(?=.*<(?:layer|node [^<>]*xCoord=))", "a Net2Plan design", _EXPORT),
    (r"<gexf\b", "GEXF", _GRAPHML),
    (r"^\*[Vv]ertices +\d", "a Pajek network", _GRAPHML),
    (r"\ATopology: \( ?\d+ Nodes", "a BRITE topology", _EXPORT),
    (r"\A%%MatrixMarket", "a Matrix Market file", "pass scipy.io.mmread's array as demands"),
    (r"urn:schemas-microsoft-com:office:spreadsheet", "an Excel 2003 XML workbook", _SAVE),
)
_FOREIGN_SUFFIXES = {".yaml": "YAML", ".yml": "YAML", ".n2p": "a Net2Plan design"}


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
    _refuse_foreign_bytes(data)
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
        _refuse_foreign_text(start)
    if syntax == "unknown" and (kind := _FOREIGN_SUFFIXES.get(path.suffix.lower())):
        raise _foreign(kind, _EXPORT)
    return Source(path, syntax, text if syntax in TABLES else _with_newlines(text))


def _sniff(start: str) -> str:
    return next((name for name, mark in _BY_CONTENT.items() if mark.search(start)), "unknown")


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _refuse_foreign_bytes(data: bytes) -> None:
    for mark, kind, advice in _BINARY:
        if re.match(mark, data, re.DOTALL):
            raise _foreign(kind, advice)


def _refuse_foreign_text(start: str) -> None:
    for mark, kind, advice in _TEXT:
        if re.search(mark, start, re.MULTILINE | re.DOTALL):
            raise _foreign(kind, advice)


def _foreign(kind: str, advice: str) -> ModelError:
    return ModelError(f"this is {kind}, a format that polynum does not read; {advice}")
