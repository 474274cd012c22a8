"""Certificates: what they add to a solve, and how long they take to write and to check."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import polynum as pn
from benchmarks import Part, Table, Target, Targets, duration, timed, times
from polynum.bench import families

TITLE = "Certificates"
SEARCH = pn.BranchAndBound(workers=1)


def measure(quick: bool) -> Iterator[Part]:
    small, ring, concave = (8, 6, 100) if quick else (50, 30, 10_000)
    checks = [
        ("sigmoids", small, SEARCH),
        ("zymnis", concave, pn.Newton()),
        ("squares", small, SEARCH),
        ("ring", 20 * small, SEARCH),
        ("ring", ring, pn.Schmudgen(4)),
    ]
    rows, targets = [], [_overhead(family, small) for family in ("sigmoids", "squares")]
    for family, size, method in checks:
        seconds, cells = _check(getattr(families, family)(size).problem(), method)
        rows.append([f"`{family}({size})`", *cells])
        if family in ("sigmoids", "zymnis"):
            what = f"Verifying `{family}({size})`"
            targets.append(Target(what, "30 s", duration(seconds), seconds <= 30))
    yield Targets(targets)
    yield (
        "A solve only records its proof. Putting that into exact numbers waits for the first"
        " `save` or `verify`, and is timed here as saving. The width is that of the proved"
        " interval, relative to the value."
    )
    yield Table(["instance", "proof", "solve", "save", "file", "verify", "width"], rows)


def _overhead(family: str, size: int) -> Target:
    problem = getattr(families, family)(size).problem()
    plain = timed(partial(problem.solve, SEARCH))[0]
    certified = timed(partial(problem.solve, SEARCH, certify=True))[0]
    measured = f"{times(certified / plain)}: {duration(certified)} against {duration(plain)}"
    what = f"`certify=True` against a plain search of `{family}({size})`"
    return Target(what, "at most 2×", measured, certified <= 2 * plain)


def _check(problem: pn.Problem, method: Any) -> tuple[float, list[str]]:
    """The time to verify, and the cells of a row."""
    solving, result = timed(partial(problem.solve, method, certify=True), repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof.json")
        saving = timed(partial(result.certificate.save, path), repeats=1, warm_up=False)[0]
        checking, verdict = timed(partial(pn.verify, problem, path), repeats=1, warm_up=False)
        size = f"{path.stat().st_size / 1e3:,.0f} kB"
    width = f"{float((verdict.bound - verdict.value) / abs(verdict.value)):.0e}"
    cells = [verdict.proof, duration(solving), duration(saving), size, duration(checking), width]
    return checking, cells
