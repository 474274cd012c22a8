"""The route in one cell of a table: `uplink backbone`, `a:0.5 b:0.5`, or paths `a b | c`."""

import re
from collections.abc import Collection

from polynum.common.names import suggestion
from polynum.errors import ModelError
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.messages import quote
from polynum.formats.text.quantities import bare_number

_Step = tuple[str, float]  # a link and its use
_LIST_MARK = re.compile(r";|(?<!\d),|,(?!\d)")


class RouteReader:
    """Link names may hold spaces and punctuation, so a cell is read against the known names."""

    def __init__(self, links: Collection[str], decimals: Decimals) -> None:
        self._links, self._decimals = links, decimals
        self._most_words = max((name.count(" ") + 1 for name in links), default=1)
        self._path_mark = " | " if any("|" in name for name in links) else "|"

    def paths(self, cell: str) -> list[list[str] | dict[str, float]]:
        parts = [cell] if cell in self._links else cell.split(self._path_mark)
        if len(parts) > 1 and not all(part.strip() for part in parts):
            raise ModelError(f"one of the paths in {quote(cell)} is empty")
        return [self._route(part.strip()) for part in parts]

    def _route(self, text: str) -> list[str] | dict[str, float]:
        words = text.split()
        if self._most_words == 1 and all(word in self._links for word in words):
            return words
        steps = self._spaced(words) or self._listed(text)
        if all(use == 1 for _, use in steps):
            return [link for link, _ in steps]
        if len(dict(steps)) < len(steps):
            raise ModelError(f"the route {quote(text)} lists a link twice")
        return dict(steps)

    def _listed(self, text: str) -> list[_Step]:
        """Steps between commas or semicolons."""
        steps: list[_Step] = []
        for piece in filter(None, map(str.strip, _LIST_MARK.split(text))):
            step = self._step(piece)
            found = [step] if step else self._spaced(piece.split())
            found = found or self._spaced(piece.replace(",", " ").split())
            if not found:
                raise ModelError(self._unknown(piece))
            steps += found
        return steps

    def _spaced(self, words: list[str]) -> list[_Step]:
        """The one way to read these words as steps; empty if there is none."""
        ways = [1] + [0] * len(words)  # the readings of each prefix, counted up to two
        last: dict[int, tuple[int, _Step]] = {}
        for stop in range(1, len(words) + 1):
            for start in range(max(0, stop - self._most_words), stop):
                if ways[start] and (step := self._step(" ".join(words[start:stop]))):
                    ways[stop], last[stop] = min(2, ways[stop] + ways[start]), (start, step)
        if ways[-1] > 1:
            raise ModelError(
                f"the route {quote(' '.join(words))} is ambiguous, as link names hold spaces;"
                " end each link with ';'"
            )
        steps, stop = [], len(words) * ways[-1]
        while stop:
            stop, step = last[stop]
            steps.append(step)
        return steps[::-1]

    def _step(self, text: str) -> _Step | None:
        if text in self._links:
            return text, 1.0
        link, _, written = text.rpartition(":")
        if link in self._links:
            use = bare_number(self._decimals.number(written))
            return (link, use) if isinstance(use, float) else None
        return None

    def _unknown(self, piece: str) -> str:
        known = {word for name in self._links for word in name.split()}
        strange = [word for word in piece.split() if word not in known and not self._step(word)]
        name = strange[0] if strange and self._most_words == 1 else piece
        return f"unknown link {quote(name)}{suggestion(name, self._links)}"
