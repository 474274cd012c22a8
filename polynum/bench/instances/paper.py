"""The examples of Fazel and Chiang, "Network Utility Maximization With Nonconcave Utilities
Using Sum-of-Squares Method".

The routes of examples 2 and 3 are inferred from the numbers in the paper's text. Example 5 has
random capacities there; here its ring of 30 is `families.ring(30)`, and its ring of 25 is drawn
from seed 0.
"""

from collections.abc import Sequence

import numpy as np

from polynum.bench.instances import families
from polynum.bench.instances.cases import Case
from polynum.model import Flow
from polynum.problem import Problem

_LINE = [[1, 2], [1], [2]]
_FOUR = [[1, 2], [2, 4], [2, 3], [3, 4]]
_NINE = [[1, 2], [1, 2, 4], [2, 3], [4, 5], [2, 4], [6, 5, 7], [5, 6], [7], [5]]
_SIGMOID = "1/(1 + exp(5 - x))"

# The capacities, the routes and the utilities.
_EXAMPLES: dict[str, tuple[list[int], list[list[int]], list[str]]] = {
    "1": ([1, 2], _LINE, ["x^2"] * 3),
    "2": ([2, 3, 4, 1], _FOUR, ["x^2"] * 4),
    "2-unit": ([1, 1, 1, 1], _FOUR, ["x^2"] * 4),
    "3": ([1, 5, 4, 3], _FOUR, ["x^2", "x^2", "x^3", "x^3"]),
    "4": ([5, 10, 4, 3, 7, 3, 5], _NINE, ["x^2"] * 9),
    "6-small": ([4, 8], _LINE, [_SIGMOID] * 3),
    "6-large": ([9, 10], _LINE, [_SIGMOID] * 3),
    "6-weighted": ([9, 10], _LINE, ["2/(1 + exp(5 - x))", _SIGMOID, _SIGMOID]),
}


def paper_examples() -> list[Case]:
    """Fazel and Chiang's six examples and their variants.

    Returns:
        One case for each, in order of name.

    Examples:
        >>> from polynum import bench
        >>> bench.paper_examples()[0].name
        'example-1'
    """
    problems = {name: _problem(*example) for name, example in _EXAMPLES.items()}
    problems["5-ring"] = families.ring(30).problem()
    capacities = np.random.default_rng(0).uniform(0, 10, 25).round(2).tolist()
    routes = [[link + 1, (link + 1) % 25 + 1] for link in range(25)]
    problems["5-ring-25"] = _problem(capacities, routes, ["x^2"] * 25)
    return [Case(f"example-{name}", problems[name]) for name in sorted(problems)]


def _problem(
    capacities: Sequence[float], routes: Sequence[Sequence[int]], utilities: Sequence[str]
) -> Problem:
    flows = [
        Flow([f"l{link}" for link in route], utility)
        for route, utility in zip(routes, utilities, strict=True)
    ]
    return Problem(
        {f"l{number}": capacity for number, capacity in enumerate(capacities, 1)},
        {f"x{number}": flow for number, flow in enumerate(flows, 1)},
    )
