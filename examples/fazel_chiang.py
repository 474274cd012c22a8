"""The examples of Fazel and Chiang under all three hierarchies, in one table.

"Network Utility Maximization With Nonconcave Utilities Using Sum-of-Squares Method", section III.
Each cell gives the proved optimum and the first degree D that proves it.
"""

import numpy as np

import polynum as pn
from polynum.bench import families

HIERARCHIES = ["schmudgen", "putinar", "handelman"]
LINE = [[1, 2], [1], [2]]
SQUARE = [[1, 2], [2, 4], [2, 3], [3, 4]]
MESH = [[1, 2], [1, 2, 4], [2, 3], [4, 5], [2, 4], [6, 5, 7], [5, 6], [7], [5]]
RING = [[link + 1, (link + 1) % 25 + 1] for link in range(25)]
RING_CAPACITIES = np.random.default_rng(0).uniform(0, 10, 25).round(2).tolist()
SIGMOID = pn.Logistic(a=1, b=-5)


def network(routes, capacities, utilities):
    flows = map(pn.Flow, routes, utilities)
    return pn.Problem(dict(enumerate(capacities, 1)), dict(enumerate(flows, 1)))


# The name, the value that the paper prints, and the model.
EXAMPLES = [
    ("1", "5", network(LINE, [1, 2], ["x^2"] * 3)),
    ("2, unit links", "2", network(SQUARE, [1, 1, 1, 1], ["x^2"] * 4)),
    ("2", "10", network(SQUARE, [2, 3, 4, 1], ["x^2"] * 4)),
    ("3", "65", network(SQUARE, [1, 5, 4, 3], ["x^2", "x^2", "x^3", "x^3"])),
    ("4", "116", network(MESH, [5, 10, 4, 3, 7, 3, 5], ["x^2"] * 9)),
    ("5, ring of 25 *", "321.11", network(RING, RING_CAPACITIES, ["x^2"] * 25)),
    ("5, ring of 30 *", "816.95", families.ring(30).problem()),
    ("6, small", "1.228", network(LINE, [4, 8], [SIGMOID] * 3)),
    ("6, large", "1.982", network(LINE, [9, 10], [SIGMOID] * 3)),
    ("6, weighted **", "1.982", network(LINE, [9, 10], [pn.Logistic(1, -5, 2), SIGMOID, SIGMOID])),
]


def cell(result):
    if result.status != "optimal":
        return f"<= {result.bound:.7g}"
    degree = next(step.degree for step in result.history if step.bound <= result.value * 1.000001)
    return f"{result.value:.7g} (D={degree})"


def optima(result):
    points = [np.asarray(rates).round(4) for rates in result.optima]
    if any(len(point) > 9 for point in points):
        return f"{len(points)} found"
    return " ".join(
        sorted("(" + ", ".join(f"{rate:g}" for rate in point) + ")" for point in points)
    )


def row(name, paper, cells, last):
    return f"{name:17}{paper:8}" + "".join(f"{text:16}" for text in cells) + last


def main():
    print(row("example", "paper", HIERARCHIES, "optima"))
    for name, paper, problem in EXAMPLES:
        results = [problem.solve(hierarchy) for hierarchy in HIERARCHIES]
        print(row(name, paper, map(cell, results), optima(results[0])))
    print("*  The paper does not give its random capacities, so these are other draws.")
    print("** The paper's value is too low, and it misses one of the two optima.")


if __name__ == "__main__":
    main()
