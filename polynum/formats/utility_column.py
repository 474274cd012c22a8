"""The flows' utilities from a column of them, in which a formula may use the flow's `demand`."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from polynum.common.arrays import Floats, first
from polynum.common.names import Name
from polynum.errors import ModelError
from polynum.formats.text.messages import at, quote
from polynum.utilities.objective import Objective

_DEMAND = re.compile(r"(?<![A-Za-z_])demand(?!\w)")


def uses_demand(utility: object) -> bool:
    return isinstance(utility, str) and _DEMAND.search(utility) is not None


def shared_objective(utility: Any, demand: Floats, names: Sequence[Name]) -> Objective:
    """One utility for all flows. It may have a row of parameters for each."""
    if uses_demand(utility):
        return _from_template(utility, demand, names)
    with at("utility"):
        return Objective.from_blocks(utility, len(demand))


def objective_of(utilities: Sequence[Any], demand: Floats, names: Sequence[Name]) -> Objective:
    """A utility for each flow."""
    templates: dict[Hashable, list[int]] = {}
    for flow, utility in enumerate(utilities):
        templates.setdefault(utility if uses_demand(utility) else None, []).append(flow)
    plain = templates.pop(None, [])
    if not templates:
        return Objective.of(utilities, names)
    parts = (
        [Objective.of([utilities[k] for k in plain], [names[k] for k in plain])] if plain else []
    )
    for text, flows in templates.items():
        parts.append(_from_template(str(text), demand[flows], [names[k] for k in flows]))
    order = np.concatenate([plain, *templates.values()])
    return Objective.join(parts).take(np.argsort(order))


def _from_template(text: str, demand: Floats, names: Sequence[Name]) -> Objective:
    """Formulas that differ only in their numbers are read together, as one table."""
    if (flow := first(~np.isfinite(demand))) is not None:
        raise ModelError(f"flow {quote(names[flow])} has no value for its 'demand'")
    pieces = _DEMAND.split(text)
    return Objective.of([f"({value!r})".join(pieces) for value in demand.tolist()], names)
