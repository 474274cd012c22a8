"""Allocations as CSV: what `solve --output` writes and `audit` reads."""

import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from polynum.common.files import write_atomically
from polynum.common.names import Name, suggestion
from polynum.common.units import as_rate
from polynum.errors import ModelError
from polynum.formats.tables.sheet import TOTALS, Columns, Sheet, clean, read_sheet
from polynum.formats.text.decimals import Decimals
from polynum.formats.text.decoding import read_text
from polynum.formats.text.messages import at, count, quote, warn
from polynum.formats.text.quantities import bare_number
from polynum.model import Model
from polynum.result import Result

_COLUMNS = Columns(
    {"flow": ("flow name", "flow id", "name", "id"), "rate": ("rates", "x"), "path_rates": ()},
    required=("flow", "rate"),
)
_FORMULA_START = re.compile(r"[\t\r\n']|\s*[-=+@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^\s|\s$')

Rates = dict[Name, float | list[float]]


def write_rates(result: Result, path: str | os.PathLike[str]) -> None:
    """A row for each flow. A name that a spreadsheet would compute gets an apostrophe."""
    text = "\n".join(_lines(result)) + "\n"
    mark = "" if text.isascii() else "\ufeff"  # without it Excel assumes a code page
    write_atomically(path, (mark + text).encode(errors="backslashreplace"))


def _lines(result: Result) -> Iterator[str]:
    if result.rates is None or result.path_rates is None:
        raise ModelError(f"there are no rates to write: the status is {result.status}")
    multipath = len(result.model.split_flows) > 0
    yield "flow,rate,path_rates" if multipath else "flow,rate"
    for name, rate in zip(result.rates, np.asarray(result.rates).tolist(), strict=True):
        cell = _escaped(name)
        if not cell or _NEEDS_QUOTES.search(cell):
            cell = '"' + cell.replace('"', '""') + '"'
        by_path = "," + " ".join(map(repr, result.path_rates[name])) if multipath else ""
        yield f"{cell},{rate!r}{by_path}"


def _escaped(name: Name) -> str:
    text = str(name)
    return "'" + text if _FORMULA_START.match(text) else text


def read_rates(path: str | os.PathLike[str], model: Model, encoding: str | None = None) -> Rates:
    """Each flow's rate by name, or the list of its paths' rates where the file has these."""
    with at(path):
        text = read_text(Path(path), encoding, keep_line_ends=True)
        return _rates(read_sheet(text, _COLUMNS, Path(path).name), model)


def _rates(sheet: Sheet, model: Model) -> Rates:
    totals, by_path = sheet.cells("rate"), sheet.cells("path_rates")
    decimals, flows = Decimals.infer(totals, sheet.separator), _FlowFinder(model)
    rates: Rates = {}
    unknown = []
    for line, cell, total, parts in zip(
        sheet.lines, sheet.raw["flow"], totals, by_path, strict=True
    ):
        if flows.matches(cell):
            with at(f"line {line}: flow {quote(cell)}"):
                name = flows.take(cell)
                cells = map(decimals.number, (total, *parts.split()))
                rate, *split = (_rate(text, sheet.units["rate"], model) for text in cells)
                rates[name] = _rate_or_split(model, name, rate, split)
        elif clean(cell).lower() in TOTALS:
            warn(f"skipped line {line} of the rates, a row of totals")
        else:
            unknown.append((line, cell))
    _check_names(unknown, [name for name in model.flow_names if name not in rates])
    return rates


def _rate(text: str, unit: str, model: Model) -> float:
    value = bare_number(text)
    if isinstance(value, float) and not math.isfinite(value):
        raise ModelError(f"the rate must be finite, not {quote(text)}")
    if isinstance(value, float) and unit and model.unit:
        value = f"{value!r} {unit}"
    return as_rate(value, model.unit, "the rate")


def _check_names(unknown: list[tuple[int, str]], missing: list[Name]) -> None:
    problems = []
    if unknown:
        listed = _listed([f"{quote(cell)} (line {line})" for line, cell in unknown])
        hint = suggestion(unknown[0][1], missing) if len(unknown) == 1 else ""
        problems.append(f"{count(len(unknown), 'unknown flow')}: {listed}{hint}")
    if missing:
        listed = _listed([quote(name) for name in missing])
        problems.insert(0, f"the rate is missing for {count(len(missing), 'flow')}: {listed}")
    if problems:
        raise ModelError("; ".join(problems))


def _listed(items: list[str], most: int = 20) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if items[most:] else "")


def _rate_or_split(
    model: Model, name: Name, rate: float, split: list[float]
) -> float | list[float]:
    if not split or model.path_start is None:
        return rate
    flow = model.flow_names.index(name)
    if (paths := int(model.path_start[flow + 1] - model.path_start[flow])) == 1:
        return rate
    if len(split) != paths:
        raise ModelError(f"it has {count(paths, 'path')}, but {count(len(split), 'path rate')}")
    if not math.isclose(sum(split), rate, rel_tol=1e-6):
        raise ModelError(
            f"its path_rates add up to {sum(split):.9g}, not to its rate {rate:.9g};"
            " correct them, or empty that cell"
        )
    return split


class _FlowFinder:
    """Matches cells to flows: as we write them, then as they are, then without stray spaces."""

    def __init__(self, model: Model) -> None:
        self._names = model.flow_names
        self._taken: set[Name] = set()
        self._spellings: list[dict[str, list[Name]]] = [self._by(_escaped)]

    def _by(self, spelling: Callable[[Name], str]) -> dict[str, list[Name]]:
        names: dict[str, list[Name]] = {}
        for name in self._names:
            names.setdefault(spelling(name), []).append(name)
        return names

    def matches(self, cell: str) -> list[Name]:
        if cell in self._spellings[0]:
            return self._spellings[0][cell]
        if len(self._spellings) == 1:
            self._spellings += [self._by(str), self._by(lambda name: _loose(str(name)))]
        return self._spellings[1].get(cell) or self._spellings[2].get(_loose(cell), [])

    def take(self, cell: str) -> Name:
        names = self.matches(cell)
        if len({str(name) for name in names}) > 1:
            raise ModelError(f"it may be {quote(names[0])} or {quote(names[1])}")
        for name in names:  # 1 and "1" look alike, and are written in model order
            if name not in self._taken:
                self._taken.add(name)
                return name
        raise ModelError("it is listed twice")


def _loose(text: str) -> str:
    return clean(text).removeprefix("'").strip()
