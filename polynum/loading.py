"""Problems from files and from graphs."""

import os
from typing import Any

from polynum.problem import Problem


def load(
    path: str | os.PathLike[str],
    *,
    flows: str | os.PathLike[str] | None = None,
    utility: Any = None,
    default_capacity: float | str | None = None,
    unit: str | None = None,
    paths: int | None = None,
    encoding: str | None = None,
) -> Problem:
    """Read a model file, a table of links with a table of `flows`, or a topology."""
    from polynum import formats

    model = formats.load(
        path,
        flows=flows,
        utility=utility,
        default_capacity=default_capacity,
        unit=unit,
        paths=paths,
        encoding=encoding,
    )
    return Problem.of(model)


def from_networkx(graph: Any, demands: Any = None, **options: Any) -> Problem:
    """A model from a networkx graph, with a flow for each demand or else each pair of nodes.

    The options are those of `load` for a topology.
    """
    from polynum import formats

    return Problem.of(formats.from_networkx(graph, demands, **options))
