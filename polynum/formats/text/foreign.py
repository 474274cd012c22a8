"""Formats that polynum does not read, so that their files are told so and never misread."""

import re
from pathlib import Path

from polynum.errors import ModelError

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
_BY_SUFFIX = {".yaml": "YAML", ".yml": "YAML", ".n2p": "a Net2Plan design"}


def refuse_foreign_bytes(data: bytes) -> None:
    for mark, kind, advice in _BINARY:
        if re.match(mark, data, re.DOTALL):
            raise _foreign(kind, advice)


def refuse_foreign_text(start: str) -> None:
    for mark, kind, advice in _TEXT:
        if re.search(mark, start, re.MULTILINE | re.DOTALL):
            raise _foreign(kind, advice)


def refuse_foreign_name(path: Path) -> None:
    """For a file whose content shows no format."""
    if kind := _BY_SUFFIX.get(path.suffix.lower()):
        raise _foreign(kind, _EXPORT)


def _foreign(kind: str, advice: str) -> ModelError:
    return ModelError(f"this is {kind}, a format that polynum does not read; {advice}")
