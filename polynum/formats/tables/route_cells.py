"""The route in one cell of a table: `uplink backbone`, `a:0.5 b:0.5`, or paths `a b | c`."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Ints, Sparse
from polynum.common.names import suggestion
from polynum.errors import ModelError
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.messages import quote
from polynum.formats.text.quantities import bare_number

_Step = tuple[str, float]  # a link and its use
_LIST_MARK = re.compile(r";|(?<!\d),|,(?!\d)")


class RouteReader:
    """Link names may hold spaces and punctuation, so a cell is read against the known names."""

    def __init__(self, links: Sequence[str], decimals: Decimals) -> None:
        self._links = {name: position for position, name in enumerate(links)}
        self._count, self._decimals = len(links), decimals.within_text
        self._most_words = max((name.count(" ") + 1 for name in links), default=1)
        self._path_mark = " | " if any("|" in name for name in links) else "|"

    def matrix(self, cells: Iterable[str], place: Callable[[int], str]) -> tuple[Sparse, Ints]:
        """Links x paths, and where the paths of each cell start."""
        rows, uses, ends, starts = array("i"), array("d"), array("q", [0]), array("q", [0])
        for row, cell in enumerate(cells):
            try:
                paths = self.paths(cell)
            except ModelError as error:
                raise ModelError(f"{place(row)}: {error}") from None
            for path in paths:
                rows.extend(map(self._links.__getitem__, path))
                uses.extend(path.values())
                ends.append(len(rows))
            starts.append(len(ends) - 1)
        parts = np.array(uses), np.array(rows), np.array(ends)
        return sp.csc_array(parts, shape=(self._count, len(ends) - 1)), np.array(starts)

    def paths(self, cell: str) -> list[dict[str, float]]:
        parts = [cell] if cell in self._links else cell.split(self._path_mark)
        if len(parts) > 1 and not all(part.strip() for part in parts):
            raise ModelError(f"one of the paths in {quote(cell)} is empty")
        return [self._route(part.strip()) for part in parts]

    def _route(self, text: str) -> dict[str, float]:
        words = text.split()
        if self._most_words == 1 and all(word in self._links for word in words):
            steps = [(word, 1.0) for word in words]
        else:
            steps = self._ended(text) or self._spaced(words) or self._listed(text)
        if len(route := dict(steps)) < len(steps):
            twice = next(
                link for link, uses in Counter(link for link, _ in steps).items() if uses > 1
            )
            raise ModelError(
                f"its route lists link {quote(twice)} twice; to cross it twice, give it use 2"
            )
        return route

    def _ended(self, text: str) -> list[_Step]:
        """One step before each semicolon, whatever else the names hold; empty if it is not so."""
        pieces = filter(None, map(str.strip, text.split(";"))) if ";" in text else ()
        steps = [self._step(piece) for piece in pieces]
        return [step for step in steps if step] if all(steps) else []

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


class RouteWriter:
    """Writes cells that read back as the same paths."""

    def __init__(self, links: Sequence[str]) -> None:
        self._links, self._reader = links, RouteReader(links, Decimals(None, ","))
        self._end = ";" * any(" " in name for name in links)
        self._plain = not any(re.search("[;|:]|^$", name) for name in links)
        if len(set(links)) < len(links):
            raise ModelError("two links have names that read alike, so a table can't name paths")

    def cell(self, paths: Sequence[Mapping[int, float]]) -> str:
        named = [{self._links[link]: use for link, use in path.items()} for path in paths]
        cell = " | ".join(
            " ".join(link + f":{use!r}" * (use != 1) + self._end for link, use in path.items())
            for path in named
        )
        if not (self._plain and all(paths)) and not self._reads_back(cell, named):
            raise ModelError(f"a table can't hold the route {quote(cell)}; write .json instead")
        return cell

    def _reads_back(self, cell: str, paths: list[dict[str, float]]) -> bool:
        try:
            return self._reader.paths(cell) == paths
        except ModelError:
            return False
