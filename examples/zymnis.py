"""The interior-point method against dual decomposition, on the examples of Zymnis et al.

"An Interior-Point Method for Large-Scale Network Utility Maximization". Each method runs until its
rates and prices prove a gap of 1e-6; dual decomposition also stops at a time limit.
"""

import argparse

import polynum as pn
from polynum.bench import families

VARIANTS = {"simple": {}, "bottlenecks": {"bottleneck": True}, "40% linear": {"linear": True}}


def compare(flows, seconds):
    """Each variant's name, with the result of each method."""
    for variant, options in VARIANTS.items():
        problem = families.zymnis(flows, **options).problem()
        yield variant, problem.solve(pn.InteriorPoint(linear_solver="pcg"))
        yield variant, problem.solve(pn.DualGradient(), time_limit=seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000, help="flows")
    parser.add_argument("--seconds", type=float, default=15, help="for dual decomposition")
    options = parser.parse_args()

    results = []
    print(f"{'variant':<14}{'method':<16}{'iterations':>11}{'seconds':>9}{'gap':>9}")
    for variant, result in compare(options.size, options.seconds):
        results.append((variant, result))
        print(
            f"{variant:<14}{result.method:<16}{result.iterations:>11}"
            f"{result.seconds:>9.1f}{result.gap:>9.0e}"
        )
