"""The findings of Bai and Raghunathan: superlinear convergence, and fewer iterations than Ipopt.

"Semismooth Equation Approach to Network Utility Maximization", section V. Ipopt comes with CasADi,
in the extra `peers`.
"""

import argparse

import numpy as np

import polynum as pn
from polynum import bench
from polynum.bench import families

METHODS = {
    "algorithm 1": pn.Semismooth(),
    "algorithm 2": pn.Semismooth(barrier=True),
    "algorithm 1, unscaled": pn.Semismooth(scaled=False),
    "algorithm 2, unscaled": pn.Semismooth(barrier=True, scaled=False),
}


def errors(size):
    """The error after each step on one instance: the paper's figure 1."""
    problem = families.bernoulli(n=size).problem()
    return {
        name: [step.residual for step in problem.solve(method).history]
        for name, method in METHODS.items()
    }


def iteration_table(runs):
    """For each method: instances solved, median and most iterations, and wins over Ipopt."""
    counts = {
        name: np.array(
            [row.iterations if row.stop == "converged" else np.inf for row in runs.of(name)]
        )
        for name in [*METHODS, "ipopt"]
    }
    return [
        [name, np.isfinite(own).sum(), np.median(own), own.max(), (own < counts["ipopt"]).sum()]
        for name, own in counts.items()
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100, help="flows, and links")
    parser.add_argument("--instances", type=int, default=100)
    options = parser.parse_args()

    print("The error in the last steps")
    convergence = errors(options.size)
    for name, history in convergence.items():
        print(f"{name:<24}" + "".join(f"{error:>9.0e}" for error in history[-6:]))

    cases = bench.family("bernoulli", options.size, seeds=options.instances)
    runs = bench.sweep(cases, {**METHODS, "ipopt": "ipopt"}, gap=1e-8, reference=None)
    table = iteration_table(runs)
    print(f"\n{'Iterations':<24}{'solved':>9}{'median':>9}{'most':>9}{'fewer than Ipopt':>18}")
    for name, solved, median, most, wins in table:
        print(f"{name:<24}{solved:>9}{median:>9g}{most:>9g}{wins:>18}")
