"""One small network and its traffic, laid out at random as people lay out tables."""

import csv
import io
import re
import zipfile
from typing import NamedTuple

import openpyxl

NAMES = [
    ["Oslo", "Berlin", "Rome", "New York", "Zürich"],
    ["A", "B", "C", "D", "E"],
    ["Site A", "Site B", "Site C", "Site Z", "Hub"],
    [1, 2, 3, 4, 5],
    [0, 10, 20, 30, 40],
]
UNITS = {"Gbit/s": 1000, "Gbps": 1000, "Mbit/sec": 1, "Mbits/sec": 1, "kb/s": 0.001, "MB/s": 8}
TITLES = [[["Core network"]], [["Plan, draft 3"], ["Author:", "NOC"], ["Week:", 2]], []]
NOTES = [["* leased line"], ["Source: NetFlow, week 2"], ["Checked by:", "NOC"], ["Confidential"]]
EDGE_ENDS = [("source", "target"), ("Router A", "Router B"), ("A-End", "Z-End"), ("From", "To")]
DEMAND_ENDS = [("src", "dst"), ("From", "To"), ("Ingress PoP", "Egress PoP")]


class Block(NamedTuple):
    rows: list
    merged: tuple = ()  # each as its first row, its column and its last row, from 0


def random_network(rng):
    """Capacities and demands by pairs of nodes, in Mbit/s."""
    nodes = rng.sample(rng.choice(NAMES), rng.randint(3, 5))
    ring = zip(nodes, [*nodes[1:], nodes[0]], strict=True)
    pairs = [(a, b) for a in nodes for b in nodes if a != b]
    kept = [pair for pair in pairs if pair[0] == nodes[0] or rng.random() < 0.8]
    return (
        nodes,
        {pair: 1000 * rng.choice([1, 2.5, 10, 40]) for pair in ring},
        {pair: 500 * rng.randint(1, 12) for pair in kept},
    )


def _number(value):
    return int(value) if value == int(value) else value


def _dressed(rng, rows, merged, title, note):
    above = [*rng.choice(TITLES), *title]
    above += [[]] * (bool(above) and rng.random() < 0.5)
    below = [*rng.sample(NOTES, rng.randint(0, 2)), *note]
    below = [[]] * (bool(below) and not note and rng.random() < 0.7) + below
    shift = len(above)
    return Block(above + rows + below, tuple((a + shift, c, b + shift) for a, c, b in merged))


def as_list(rng, values, ends, headings, *, merge=False):
    unit, where = rng.choice(list(UNITS)), rng.choice(["heading", "title", "row", "cells"])
    heading = rng.choice(headings)
    if where == "heading":
        heading = rng.choice(["{} ({})", "{} in {}", "{} [{}]"]).format(heading, unit)
    body = [[*pair, _number(value / UNITS[unit])] for pair, value in values.items()]
    total = sum(row[2] for row in body)
    if where == "cells":
        body = [[a, b, f"{value} {unit}"] for a, b, value in body]
    rows = [[*rng.choice(ends), heading], *[[None, None, unit]] * (where == "row"), *body]
    merged, first = [], len(rows) - len(body)
    for source in dict.fromkeys(row[0] for row in body) if merge else ():
        places = [first + at for at, row in enumerate(body) if row[0] == source]
        merged.append((places[0], 0, places[-1]))
    rows += [[rng.choice(["Total", "Grand Total", "Sum:"]), None, total]] * rng.randint(0, 1)
    if rng.random() < 0.3:
        rows = [[*row, None if at else "Remarks"] for at, row in enumerate(rows)]
    if not merged and rng.random() < 0.3:
        rows = [[row[2], row[0], row[1], *row[3:]] for row in rows]
    if not merged and rng.random() < 0.2:
        rows.insert(first + 1, [])
    return _dressed(rng, rows, merged, [[f"All in {unit}"]] * (where == "title"), [])


def as_edges(rng, capacities):
    return as_list(rng, capacities, EDGE_ENDS, ["Capacity", "Link speed", "Installed capacity"])


def as_demands(rng, nodes, demands, *, merge):
    if rng.random() < 0.35:
        headings = ["Demand", "Peak", "Busy hour traffic"]
        return as_list(rng, demands, DEMAND_ENDS, headings, merge=merge and rng.random() < 0.5)
    unit, where = rng.choice(list(UNITS)), rng.choice(["corner", "title", "note"])
    axes = rng.choice(["none", "corner", "top", "both", "sentence"])
    flipped = axes != "none" and rng.random() < 0.5
    side, top = rng.choice([("From", "To"), ("Source", "Destination")])[:: -1 if flipped else 1]
    down, across = rng.sample(nodes, len(nodes)), rng.sample(nodes, len(nodes))
    empty = rng.choice([None, 0, "-"])
    cells = [
        [demands.get((b, a) if flipped else (a, b), 0) / UNITS[unit] for b in across] for a in down
    ]
    corner = f"{side} \\ {top}" if axes == "corner" else ""
    rows = [[f"{corner} {unit * (where == 'corner')}".strip() or None, *across]]
    rows += [[a, *(_number(v) or empty for v in row)] for a, row in zip(down, cells, strict=True)]
    if rng.random() < 0.3:
        sums = ["Total out", *map(sum, cells)]
        rows = [[*row, total] for row, total in zip(rows, sums, strict=True)]
        rows.append(["Total in", *map(sum, zip(*cells, strict=True))])
    merged = []
    if axes == "both":
        rows = [[side if at == 1 else None, *row] for at, row in enumerate(rows)]
        merged = [(2, 0, len(nodes) + 1)] * merge
    if axes in ("top", "both"):
        rows.insert(0, [*[None] * (1 + (axes == "both")), top])
    title = [[f"Traffic in {unit}"]] * (where == "title")
    title += [[f"Rows: {side.lower()}; columns: {top.lower()}"]] * (axes == "sentence")
    return _dressed(rng, rows, merged, title, [[f"All values in {unit}"]] * (where == "note"))


def below(upper, lower):
    shift = len(upper.rows) + 1
    moved = tuple((a + shift, c, b + shift) for a, c, b in lower.merged)
    return Block([*upper.rows, [], *lower.rows], upper.merged + moved)


def indented(block, columns):
    rows = [[None] * columns + list(row) for row in block.rows]
    return Block(rows, tuple((a, c + columns, b) for a, c, b in block.merged))


def save_csv(path, block, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(block.rows)
    path.write_text(text.getvalue(), "utf-8")
    return path


def save_workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, block in sheets.items():
        block = block if isinstance(block, Block) else Block(block)
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in block.rows:
            sheet.append(row)
        for first, column, last in block.merged:
            sheet.merge_cells(None, first + 1, column + 1, last + 1, column + 1)
    book.save(path)
    return path


def edit_xml(path, part, pattern, new):
    """Change one part of a workbook, as another program would have written it."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    text, changes = re.subn(pattern, new, members[part].decode())
    assert changes
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (members | {part: text}).items():
            archive.writestr(name, data)
    return path
