"""Newton's method on concave models: against a conic solver, in passes, and from a warm start."""

from collections.abc import Iterator

import numpy as np

import polynum as pn
from benchmarks import Part, Table, duration, timed, times
from polynum import bench
from polynum.bench.families import zymnis
from polynum.concave.newton.compiled_rows import build

TITLE = "Newton's method"


def measure(quick: bool) -> Iterator[Part]:
    small, large = (100, 2000) if quick else (3000, 100_000)
    yield (
        "To a gap of 1e-6, proved by the reported prices, and until each rate is within 0.1% of "
        "its best response to them, with model building included. A *pass* "
        "is the time of `R.T @ (R @ x)` with scipy's CSR matrices, in the same run."
    )
    yield Table(
        ["instance", "status", "time", "steps", "passes", "peak memory"],
        [
            _in_passes(large),
            _in_passes(large, bottleneck=True),
            _in_passes(large, linear=True),
            _in_passes(10 * large),
        ],
    )
    yield "Against cvxpy with Clarabel:"
    yield Table(["instance", "`newton`", "Clarabel", "faster by"], [_against_clarabel(small)])
    yield (
        f"Solving `zymnis({large:_})` again with `solve(start=result)` after its capacities "
        "change, against solving the changed model from cold."
    )
    yield Table(["change", "cold", "warm", "faster by"], list(_warm_starts(large)))


def _against_clarabel(size: int) -> list[str]:
    cases = bench.family("zymnis", size, seeds=1)
    ours = bench.sweep(cases, ["newton"], workers=1, repeats=5, reference=None).seconds("newton")
    theirs = bench.sweep(cases, ["clarabel"], workers=1, reference=None).seconds("clarabel")
    return [f"`zymnis({size})`", duration(ours), duration(theirs), times(theirs / ours)]


def _in_passes(size: int, **options: bool) -> list[str]:
    routing = zymnis(size, **options).routing
    rates = np.ones(size)
    one_pass, _ = timed(lambda: routing.T @ (routing @ rates), repeats=7)
    cases = bench.family("zymnis", size, seeds=1, **options)
    (run,) = bench.sweep(cases, ["newton"], workers=1, repeats=2, reference=None).of("newton")
    return [
        f"`zymnis({size:_}{''.join(f', {option}=True' for option in options)})`",
        str(run.status),
        duration(run.total_seconds),
        str(run.iterations),
        f"{run.total_seconds / one_pass:.0f}",
        f"{run.megabytes / 1000:.2f} GB",
    ]


def _warm_starts(size: int) -> Iterator[list[str]]:
    problem = zymnis(size).problem()
    build()  # a series of solves this large uses the compiled kernels
    result, rng, links = problem.solve(), np.random.default_rng(0), len(problem.capacity)
    for change, factor in {
        "every link up by 1%": 1.01,
        "1% of the links, each by 1%": np.where(rng.random(links) < 0.01, 1.01, 1),
        "every link by its own amount, within ±1%": rng.uniform(0.99, 1.01, links),
    }.items():
        cold = _solve_time(problem, problem.capacity * factor, None)
        warm = _solve_time(problem, problem.capacity * factor, result)
        yield [change, duration(cold), duration(warm), times(cold / warm)]


def _solve_time(problem: pn.Problem, capacity: np.ndarray, start: pn.Result | None) -> float:
    seconds, result = timed(lambda: problem.replace(capacity=capacity).solve(start=start))
    return seconds if result.status == "optimal" else np.nan
