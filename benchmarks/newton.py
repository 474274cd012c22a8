"""Newton's method on concave models: against a conic solver, in passes, and from a warm start."""

from collections.abc import Iterator

import numpy as np

import polynum as pn
from benchmarks import Part, Table, Target, Targets, duration, timed, times
from polynum import bench
from polynum.bench.instances.families import zymnis

TITLE = "Newton's method"


def measure(quick: bool) -> Iterator[Part]:
    small, large = (100, 2000) if quick else (3000, 100_000)
    yield (
        "To a gap of 1e-6, proved by the reported prices, with model building included. A *pass* "
        "is the time of `R.T @ (R @ x)` with scipy's CSR matrices, in the same run."
    )
    yield Targets(
        [
            _against_clarabel(small),
            *_in_passes(large, 100),
            *_in_passes(large, 100, bottleneck=True),
            *_in_passes(large, 400, linear=True),
            *_in_passes(10 * large, 150, gigabytes=1.5),
        ]
    )
    yield (
        f"Solving `zymnis({large:_})` again with `solve(start=result)` after its capacities "
        "change, against solving the changed model from cold. The target is 3 times faster."
    )
    yield Table(["change", "cold", "warm", "faster by", "met"], list(_warm_starts(large)))


def _against_clarabel(size: int) -> Target:
    cases = bench.family("zymnis", size, seeds=1)
    ours = bench.sweep(cases, ["newton"], workers=1, repeats=5, reference=None).seconds("newton")
    theirs = bench.sweep(cases, ["clarabel"], workers=1, reference=None).seconds("clarabel")
    return Target(
        f"`zymnis({size})` against cvxpy with Clarabel",
        "300 times faster",
        f"{times(theirs / ours)}: {duration(ours)} against {duration(theirs)}",
        theirs / ours >= 300,
    )


def _in_passes(size: int, target: int, gigabytes: float = 0, **options: bool) -> Iterator[Target]:
    routing = zymnis(size, **options).routing
    rates = np.ones(size)
    one_pass, _ = timed(lambda: routing.T @ (routing @ rates), repeats=7)
    cases = bench.family("zymnis", size, seeds=1, **options)
    (run,) = bench.sweep(cases, ["newton"], workers=1, repeats=2, reference=None).of("newton")
    name = f"`zymnis({size:_}{''.join(f', {option}=True' for option in options)})`"
    passes = run.total_seconds / one_pass
    measured = f"{passes:.0f} passes: {duration(run.total_seconds)}, {run.iterations} steps"
    yield Target(name, f"{target} passes", measured, passes <= target and run.status == "optimal")
    if gigabytes:
        used = run.megabytes / 1000
        what = "the same, peak memory of the process"
        yield Target(what, f"{gigabytes} GB", f"{used:.2f} GB", used <= gigabytes)


def _warm_starts(size: int) -> Iterator[list[str]]:
    problem = zymnis(size).problem()
    result, rng, links = problem.solve(), np.random.default_rng(0), len(problem.capacity)
    for change, factor in {
        "every link up by 1%": 1.01,
        "1% of the links, each by 1%": np.where(rng.random(links) < 0.01, 1.01, 1),
        "every link by its own amount, within ±1%": rng.uniform(0.99, 1.01, links),
    }.items():
        cold = _solve_time(problem, problem.capacity * factor, None)
        warm = _solve_time(problem, problem.capacity * factor, result)
        met = "yes" if cold >= 3 * warm else "**no**"
        yield [change, duration(cold), duration(warm), f"{cold / warm:.1f}", met]


def _solve_time(problem: pn.Problem, capacity: np.ndarray, start: pn.Result | None) -> float:
    seconds, result = timed(lambda: problem.replace(capacity=capacity).solve(start=start))
    return seconds if result.status == "optimal" else np.nan
