"""Time the headline solves beside an earlier commit: `python -m tools.compare_speed COMMIT`.

The two take turns on each instance, each in a process of its own, so the ratios are of one run.
"""

import argparse
import io
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
# The instance, the arguments of `solve`, the seeds, and how often each is repeated
SOLVES = [
    ("zymnis(100_000, seed)", "", 2, 3),
    ("zymnis(100_000, seed, linear=True)", "", 1, 2),
    ("zymnis(1_000_000, seed)", "", 1, 2),
    ("zymnis(100_000, seed, linear=True)", "'interior-point'", 1, 1),
    ("squares(50, seed)", "gap=1e-4", 5, 20),
    ("sigmoids(20, seed)", "gap=1e-4", 5, 20),
    ("sigmoids(50, seed)", "gap=1e-4", 5, 5),
    ("sigmoids(70, seed)", "gap=1e-4", 5, 2),
    ("sigmoids(100, seed)", "gap=1e-4", 5, 1),
    ("sigmoids(10_000, seed, links=1000)", "gap=0.05", 5, 1),
]
# Prints each seed's least time, with the building of the model. The first solve loads all code.
TIMER = """
import time
from polynum.bench import families
for seed in range({seeds}):
    instance, times = families.{instance}, []
    if not seed:
        instance.problem().solve({arguments}{comma} time_limit=3)
    for _ in range({repeats}):
        began = time.perf_counter()
        assert instance.problem().solve({arguments}).status == "optimal"
        times.append(time.perf_counter() - began)
    print(min(times))
"""


def run(folder: Path, code: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def seconds(folder: Path, instance: str, arguments: str, seeds: int, repeats: int) -> float:
    """The geometric mean over the seeds."""
    fields = {"instance": instance, "arguments": arguments, "comma": "," * bool(arguments)}
    times = run(folder, TIMER.format(**fields, seeds=seeds, repeats=repeats)).split()
    return math.prod(map(float, times)) ** (1 / seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", default="", help="the instances whose name holds this text")
    options = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", options.commit, "polynum"], cwd=CHECKOUT)
    with tempfile.TemporaryDirectory() as earlier, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(earlier, filter="data")
        folders = Path(earlier), CHECKOUT
        for folder in folders:
            run(folder, "from polynum.search import compiler; compiler.build()")
        print(f"| instance | arguments | {options.commit} | now | ratio |\n|{' --- |' * 5}")
        for solve in (solve for solve in SOLVES if options.only in solve[0]):
            then, now = (seconds(folder, *solve) for folder in folders)
            cells = *solve[:2], f"{then:.3g} s", f"{now:.3g} s", f"{now / then:.2f}"
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
