"""The utility in a cell or an option: a formula, or a class as in `Steps([1, 2], [40, 70])`."""

import ast
import re
from typing import Any

from polynum.common.threads import no_warnings
from polynum.errors import ModelError
from polynum.formats.models.document import read_utility
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.messages import quote
from polynum.utilities.kinds import KINDS, Utility

_CLASSES = {utility.__name__: utility for utility in KINDS.values()}
_CALL = re.compile(r"(?:pn\.)?([A-Za-z]+) ?\(([\w\s.,=+\-\[\]()]*)\)")
_VARIABLE = re.compile(r"\b(?:x|demand)\b")


def read_utility_cell(cell: str, decimals: Decimals) -> str | Utility:
    utility: str | Utility = read_class(cell)
    return decimals.formula(utility) if isinstance(utility, str) else utility


def read_class(cell: Any) -> Any:
    """The utility that text such as "Log(2)" names. Anything else stays as it is."""
    call = _CALL.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if call is None or call[1] not in _CLASSES or _VARIABLE.search(cell):
        return cell
    kind = _CLASSES[call[1]]
    try:
        listed, named = _arguments(call[2])
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"the parameters in {quote(cell)} must be numbers or lists") from None
    if len(listed) > len(kind.names) or named.keys() & {"kind", *kind.names[: len(listed)]}:
        raise ModelError(f"{quote(cell)} has too many parameters; it takes {', '.join(kind.names)}")
    return read_utility(dict(zip(kind.names, listed, strict=False), **named, kind=kind.kind))


def _arguments(text: str) -> tuple[list[Any], dict[str, Any]]:
    """Only literals are read; nothing is run."""
    with no_warnings():
        call = ast.parse(f"f({text})", mode="eval").body
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise ValueError(text)
    named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    return [ast.literal_eval(argument) for argument in call.args], named
