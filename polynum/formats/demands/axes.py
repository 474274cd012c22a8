"""Whether a matrix runs from its rows to its columns, by the words around it."""

import re
from collections.abc import Iterable

from polynum.errors import ModelError
from polynum.formats.tables.cells import heading
from polynum.formats.text.messages import quote, warn

_SOURCE = r"sources?|src|from|origins?|ingress|start|senders?|sending|originating"
_TARGET = r"targets?|dst|dest|destinations?|to|egress|sinks?|end|receivers?|receiving"
_END = re.compile(rf"(?<![a-z])(?:({_SOURCE})|{_TARGET})(?![a-z])")
_LABEL = re.compile(rf"\W*(?:traffic)?(?:({_SOURCE})|{_TARGET})(?:node|router|site|pop|city)?s?\W*")
_AXIS = re.compile(r"\b(?:(row)|column)s?\b")


def is_source(label: str) -> bool | None:
    """Whether a label such as "To" or "Source node" names the sources; None if it is no such."""
    found = _LABEL.fullmatch(heading(label)[0])
    return bool(found[1]) if found else None


def is_transposed(side: Iterable[str], top: Iterable[str], corner: str, title: str) -> bool:
    """`side` are the labels of the rows, and `top` those of the columns."""
    votes = {label: not source for label in side if (source := is_source(label)) is not None}
    tops = {label: source for label in top if (source := is_source(label)) is not None}
    votes |= dict(_in_sentences(title))
    ends = [bool(end[1]) for end in _END.finditer(corner.lower())]
    across = corner.rstrip().endswith(("→", ">"))
    if len(ends) == 2 and ends[0] != ends[1]:  # as in "to \ from"
        axes = [bool(axis[1]) for axis in _AXIS.finditer(corner.lower())]
        columns_first = axes[:1] == [False] or 0 <= corner.find("→") < corner.find("↓")
        votes[corner] = ends[0] == columns_first
    elif (source := is_source(corner)) is not None:
        if across:
            tops[corner] = source
        elif tops or (source and not votes):
            votes[corner] = not source
        elif not votes:
            return _by_corner_alone(corner)
    if len(verdicts := {*votes.values(), *tops.values()}) > 1:
        labels = " and ".join(map(quote, [*votes, *tops]))
        raise ModelError(f"{labels} disagree on whether the rows or the columns are the sources")
    return any(verdicts)


def _by_corner_alone(corner: str) -> bool:
    """A noun heads the column below it, and "To" leads the row beside it."""
    transposed = heading(corner)[0] != "to" and not corner.endswith(":")
    warn(
        f"by the corner {quote(corner)}, the matrix was read with its targets in the"
        f" {'rows' if transposed else 'columns'}; 'from \\ to' or 'to \\ from' there settles it"
    )
    return transposed


def _in_sentences(title: str) -> Iterable[tuple[str, bool]]:
    """As in "rows are destinations, columns are sources" or "from each column to each row"."""
    text = title.lower()
    for found in re.finditer(r"\b(from|to) (?:each |the |a )?(row|column)s?\b", text):
        yield found[0], (found[1] == "from") != (found[2] == "row")
    for clause in re.split(r"[,;.|()]| and ", text):
        axes = list(_AXIS.finditer(clause))
        ends = [end for end in _END.finditer(clause) if end[0] not in ("start", "end")]
        if len(axes) == len(ends) == 1 and len(clause.split()) < 8:
            yield clause.strip(), bool(axes[0][1]) != bool(ends[0][1])
