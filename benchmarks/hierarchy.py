"""The hierarchies: their targets, the choice of solver, and how far each order reaches."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polynum as pn
from benchmarks import Part, Table, Target, Targets, duration, timed, times
from polynum import bench
from polynum.bench import families

TITLE = "The hierarchies"
HIERARCHIES = ["schmudgen", "putinar", "handelman"]
SOLVERS = [("cvxpy", "CLARABEL"), ("cvxpy", "SCS"), ("cvxpy", "HIGHS"), ("picos", "cvxopt")]


def measure(quick: bool) -> Iterator[Part]:
    small, medium, large = (4, 6, 12) if quick else (10, 30, 1000)
    yield Targets([*_proofs(medium), _large_ring(large), _against_sympy(small)])
    orders = [
        ("ring", medium, pn.Schmudgen(2)),
        ("ring", medium, pn.Schmudgen(4)),
        ("ring", medium, pn.Putinar(4)),
        ("ring", medium, pn.Handelman(4)),
        ("squares", max(medium, 8), pn.Schmudgen(2)),
        ("squares", max(medium, 8), pn.Handelman(2)),
    ][: 2 if quick else None]
    for backend, solver in SOLVERS:  # so that no import is timed
        families.ring(4).problem().solve(pn.Handelman(2, backend=backend, solver=solver))
    yield "Building a relaxation with `relax`, against the rest of `solve` at that degree:"
    yield Targets([_building(*order) for order in [*orders, ("ring", large, pn.Handelman(2))]])
    yield (
        "Each solver's time for `solve`, and how far its corrected bound lies above the lowest"
        " in the row. The defaults are Clarabel, and HiGHS for Handelman's linear program."
    )
    yield Table(["relaxation", *(name for _, name in SOLVERS)], [_solvers(*o) for o in orders])
    yield "The most flows on one link, up to 100, whose dense relaxation is not refused:"
    degrees = (8,) if quick else (2, 4, 6, 8)
    rows = [[name, *(_most_flows(name, degree) for degree in degrees)] for name in HIERARCHIES]
    yield Table(["hierarchy", *(f"D = {degree}" for degree in degrees)], rows)


def _proofs(size: int) -> Iterator[Target]:
    runs = bench.sweep(bench.family("ring", size), HIERARCHIES, gap=1e-5, reference=None)
    for name in HIERARCHIES:
        seconds, proved = runs.seconds(name), runs.of(name)[0].status == "optimal"
        measured = duration(seconds) if proved else "not proved"
        yield Target(f"`{name}` proves `ring({size})`", "15 s", measured, proved and seconds <= 15)


def _large_ring(size: int) -> Target:
    runs = bench.sweep(bench.family("ring", size), {"lp": pn.Handelman(2)}, reference=None)
    gap, seconds = runs.of("lp")[0].own_gap, runs.seconds("lp")
    what, measured = (
        f"`Handelman(degree=2)` bounds `ring({size})`",
        f"{gap:.2%} in {duration(seconds)}",
    )
    return Target(what, "3% in 20 s", measured, gap <= 0.03 and seconds <= 20)


def _against_sympy(size: int) -> Target:
    methods = {"polynum": pn.Schmudgen(2), "peer": "sumofsquares"}
    runs = bench.sweep(bench.family("ring", size), methods, repeats=2, reference=None)
    ours, theirs = runs.seconds("polynum"), runs.seconds("peer")
    measured = f"{times(theirs / ours)}: {duration(ours)} against {duration(theirs)}"
    what = f"`ring({size})` at D = 2 against SumOfSquares.py"
    return Target(what, "50× faster", measured, theirs >= 50 * ours)


def _label(family: str, size: int, method: pn.Schmudgen) -> str:
    return f"`{family}({size})`, {method.name}, D = {method.degree}"


def _building(family: str, size: int, method: pn.Schmudgen) -> Target:
    problem = getattr(families, family)(size).problem()
    building = timed(partial(pn.relax, problem, method), repeats=2)[0]
    solving = timed(partial(problem.solve, method), repeats=1, warm_up=False)[0] - building
    measured = f"{duration(building)} against {duration(solving)}"
    return Target(_label(family, size, method), "building is quicker", measured, building < solving)


def _solvers(family: str, size: int, method: pn.Schmudgen) -> list[str]:
    problem, found = getattr(families, family)(size).problem(), {}
    layout = pn.relax(problem, method).cliques
    for backend, solver in SOLVERS:
        named = replace(method, sparse=len(layout) > 1, backend=backend, solver=solver)
        able = solver != "HIGHS" or method.name == "handelman"
        if able and pn.relax(problem, named).cliques == layout:
            found[solver] = problem.solve(named)
    best = min(result.bound for result in found.values())
    cells = {s: f"{duration(r.seconds)}, {r.bound / best - 1:.0e}" for s, r in found.items()}
    return [_label(family, size, method), *(cells.get(solver, "") for _, solver in SOLVERS)]


def _most_flows(name: str, degree: int) -> int:
    from polynum.hierarchy.building.form import PolynomialForm
    from polynum.hierarchy.building.order import Order

    method = getattr(pn, name.title())(sparse=False)

    def too_large(flows: int) -> bool:
        problem = pn.Problem.from_matrix([[1] * flows], [1], "x^2")
        return not Order.at(PolynomialForm(problem.program), method, degree).fits

    return bisect_left(range(1, 101), True, key=too_large)
