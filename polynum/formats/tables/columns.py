"""The columns of each kind of list, and how their header is known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from polynum.errors import ModelError
from polynum.formats.tables.cells import (
    Row,
    cell_at,
    clean,
    filled,
    heading,
    is_number,
    runs,
    states_unit,
    trimmed,
)
from polynum.formats.tables.finding import Header
from polynum.formats.tables.grid import Grid
from polynum.formats.text.messages import quote

SOURCE = ("src", "from", "origin", "source node", "from node", "src node", "ingress", "start")
TARGET = (
    *("dst", "dest", "destination", "to", "target node", "destination node", "to node"),
    *("dst node", "egress", "sink", "end"),
)
TIMES = re.compile(
    r"(?:start|end)?(?:time(?:stamp|slot|step)?|date(?:time)?|hour|day|week|month|year)(?:utc)?"
    r"|t|ts|epoch|period|interval|slot|snapshot|scenario"
)

_PLAIN_ENDS = re.compile("(source|src|from|origin) (target|dst|dest|destination|to)")
_NODE = "(?:node|router|site|pop|city|device|switch|host|location|endpoint|end|side|name|id)"


def _end(words: str, letters: str) -> re.Pattern[str]:
    """As "Source router", "A-end site" and "PoP 1" are, without their spaces."""
    worded = f"{_NODE}{{0,2}}(?:{words}){_NODE}{{0,3}}"
    return re.compile(f"{worded}|{_NODE}{{1,2}}(?:{letters}){_NODE}?|(?:{letters}){_NODE}{{1,3}}")


ENDS = {
    "source": _end("source|src|from|origin|ingress|start|local|near", "a|1"),
    "target": _end("target|dst|dest|destination|to|egress|sink|end|remote|peer|far(?=.)", "b|z|2"),
}


@dataclass(frozen=True)
class Columns:
    """The columns of one kind of table."""

    spellings: Mapping[str, tuple[str, ...]]  # a column -> its other headings
    required: tuple[str, ...]
    rates: tuple[str, ...] = ()  # those whose heading may state a unit
    of_nodes: bool = False  # its rows run from a source to a target
    patterns: Mapping[str, re.Pattern[str]] = field(default_factory=dict)  # if no spelling fits
    other_rates: re.Pattern[str] | None = None  # any other heading with a unit is the first rate's

    @cached_property
    def _spelled(self) -> dict[str, list[str]]:
        spellings = self.spellings.items()
        return {key: [heading(text)[0] for text in (key, *others)] for key, others in spellings}

    def match(self, cells: list[str]) -> dict[str, list[int]]:
        """Where each column stands in this row. Its own name outranks its other spellings."""
        headings = [heading(cell)[0] for cell in cells]
        found = {}
        for column, spelled in self._spelled.items():
            if name := next((name for name in spelled if name in headings), None):
                found[column] = [at for at, text in enumerate(headings) if text == name]
        taken = {at for places in found.values() for at in places}
        free = {at: text for at, text in enumerate(headings) if at not in taken and len(text) < 60}
        for column in (column for column in self.spellings if column not in found):
            is_rate = self.rates[:1] == (column,)
            if is_rate and self.other_rates:
                free = {at: text for at, text in free.items() if not self.other_rates.search(text)}
            pattern = self.patterns.get(column)
            units = [at for at in free if is_rate and states_unit(heading(cells[at])[1])]
            places = [at for at in units if not free[at]]  # headed just "Mbit/s"
            if not places and (pattern or (is_rate and self.other_rates)):
                places = [at for at, text in free.items() if pattern and pattern.fullmatch(text)]
                places = sorted({*places, *units})
            if places:
                found[column] = places
                free = {at: text for at, text in free.items() if at not in places}
        if self.rates and (units := [at for at in free if free[at] in ("unit", "units")]):
            found["unit"] = units
        return found

    def headers(self, rows: list[Row], row: int, separator: str) -> list[Header]:
        cells = rows[row][1]
        if separator == " " and cells[0] == "#":  # a header written as a remark
            cells = cells[1:]
        if len(cells) < len(self.required) or not self._has_required(cells):
            return []
        below = next((cells for _, cells in rows[row + 1 : row + 2]), [])
        headers = []
        for left, right in self._spans(cells):
            right = None if right is None or cell_at(below, right) else right
            own = trimmed([clean(cell) for cell in cells[left:right]])
            if self._is_header(own, found := self.match(own), below[left:right], separator):
                keys = tuple(found[key][0] for key in self.required if key not in self.rates)
                number = found[self.rates[0]][0] if self._has_rate(found) else None
                headers.append(Header(self, own, keys, number, left, right))
        return headers

    def _has_required(self, cells: list[str]) -> bool:
        texts = [cell for cell in cells if cell[:1] and not cell[0].isdigit()]
        return len(texts) >= len(self.required) and self.match(texts).keys() >= set(self.required)

    def _has_rate(self, found: Mapping[str, list[int]]) -> bool:
        """Whether the table has a column in which nearly every record has a number."""
        return len(self.rates) == 1 and self.rates[0] in found

    def _spans(self, cells: list[str]) -> list[tuple[int, int | None]]:
        """Past an empty column the table goes on, unless the headings there make another table."""
        stretches = list(runs(cells))
        whole = [run for run in stretches if self._has_required(cells[slice(*run)])]
        if len(stretches) == 1 or not whole:
            return [(0, None)]
        own = self.match(cells[slice(*whole[0])]).keys() | {"name"}
        others = [
            (start, stop)
            for start, stop in stretches
            if (start, stop) in whole
            or (
                stop - start > 1
                and self.match(cells[start:stop]).keys() <= own
                and not any(TIMES.fullmatch(heading(cell)[0]) for cell in cells[start:stop])
            )
        ]
        return [
            (0 if run == others[0] else run[0], None if run == others[-1] else run[1])
            for run in whole
        ]

    def _is_header(
        self, cells: list[str], found: dict[str, list[int]], below: list[str], separator: str
    ) -> bool:
        if not found.keys() >= set(self.required):
            return False
        if not self.of_nodes:
            return True
        source, target = found["source"][0], found["target"][0]
        if any(cell[:1].isdigit() for cell in cells):  # as in "A,B,10" or "From,1 May,To,2 May"
            ends = " ".join(heading(cells[at])[0] for at in (source, target))
            plain = target == source + 1 and _PLAIN_ENDS.fullmatch(ends)
            if not plain and any(is_number(cell) or target == source + 2 for cell in cells):
                return False
        if cells[source] in filled(below[:source]) and is_number(cell_at(below, target)):
            return False  # a matrix whose nodes are called "Site A" and "Site B"
        if separator != " ":
            return True
        others = len(filled(cells)) - len(found)  # many, in "Traffic from each row to each column"
        return others <= 1 or (len(below) == len(cells) and abs(target - source) == 1)

    def no_header(self, grid: Grid) -> ModelError:
        rows = [row for _, rows in grid.beginnings() for row in rows]
        rows = [row for row in rows if not self.match(row[1]).keys() >= set(self.required)]
        line, cells = max(rows, key=lambda row: len(self.match(row[1])), default=(0, []))
        if not (found := self.match(cells)) or (self.of_nodes and any(map(is_number, cells))):
            wanted = " and ".join(f"'{column}'" for column in self.required)
            return ModelError(f"found no header row; it must name the columns {wanted}")
        missing = next(column for column in self.required if column not in found)
        return ModelError(f"line {line}: the header {quote(cells)} has no column '{missing}'")
