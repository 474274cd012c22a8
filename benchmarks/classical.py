"""The classical concave methods, on the experiments of their papers."""

from collections.abc import Iterator

from benchmarks import Part, Picture, Table, duration, run_example

TITLE = "The classical concave methods"


def measure(quick: bool) -> Iterator[Part]:
    yield from _semismooth(*((15, 2) if quick else (100, 100)))
    yield from _interior_point(*((300, 0.3) if quick else (100_000, 5)))


def _semismooth(size: int, instances: int) -> Iterator[Part]:
    found = run_example("bai_raghunathan.py", f"--size={size}", f"--instances={instances}")
    yield (
        f"`examples/bai_raghunathan.py`, on `bernoulli` instances of {size} flows and links. "
        "The error ‖min(λ, c − Rx)‖∞, or the barrier if that is larger, in the last six steps on "
        "the first instance:"
    )
    rows = [
        [name, *(f"{error:.0e}" for error in history[-6:])]
        for name, history in found["convergence"].items()
    ]
    yield Table(["method", *map(str, range(-5, 0)), "last"], rows)
    yield f"Iterations to a tolerance of 1e-8 on {instances} instances:"
    yield Table(
        ["method", "solved", "median", "most", "fewer than Ipopt on"],
        [[name, *(f"{cell:g}" for cell in cells)] for name, *cells in found["table"]],
    )
    profile = found["runs"].plot_profile("iterations")
    yield Picture("semismooth-profile", profile, "Performance profiles by iterations")


def _interior_point(flows: int, seconds: float) -> Iterator[Part]:
    found = run_example("zymnis.py", f"--size={flows}", f"--seconds={seconds}")
    yield (
        f"`examples/zymnis.py`, at {flows:,} flows: the interior-point method with CG, to a gap of "
        "1e-6 and until each rate is within 0.1% of its best response, against `dual-gradient` "
        f"with backtracking, stopped after {seconds} s."
    )
    yield Table(
        ["variant", "method", "iterations", "time", "gap"],
        [
            [variant, f"`{r.method}`", f"{r.iterations:,}", duration(r.seconds), f"{r.gap:.0e}"]
            for variant, r in found["results"]
        ],
    )
