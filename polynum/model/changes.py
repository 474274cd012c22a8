"""New capacities, limits and utilities for a copy of a model: by name, or as a whole."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from polynum.common.names import Names
from polynum.common.options import require_flag
from polynum.common.units import as_rate, warn_of_bare_numbers
from polynum.errors import ModelError
from polynum.model.demand_formulas import from_template, uses_demand, with_demands, with_utilities
from polynum.model.editing import Arrays, position
from polynum.model.labels import as_changes
from polynum.model.network import one_each
from polynum.utilities.objective import Objective


def changed_numbers(old: Arrays, **changes: Any) -> Arrays:
    new = {}
    for what, change in changes.items():
        kind = "link" if what == "capacity" else "flow"
        names = _names(old, kind)
        change = as_changes(change, names, what)
        if isinstance(change, Mapping):
            new[what] = np.array(old[what], float)
            for name, value in change.items():
                value = math.inf if value is None and what == "max_rate" else value
                rate = as_rate(value, old["unit"], f"{kind} {name!r}: {what}")
                new[what][position(names, name, kind)] = rate
            if old["unit"] is None and any(isinstance(value, str) for value in change.values()):
                warn_of_bare_numbers("the model")
        elif change is not None:
            new[what] = change
    return new


def changed_flags(old: Arrays, change: Any) -> Arrays:
    names = _names(old, "flow")
    change = as_changes(change, names, "single_path")
    if not isinstance(change, Mapping):
        return {} if change is None else {"single_path": change}
    flags = np.array(old["single_path"], bool)
    for name, flag in change.items():
        what = f"flow {name!r}: single_path"
        flags[position(names, name, "flow")] = require_flag(what, flag, error=ModelError)
    return {"single_path": flags}


def changed_utilities(old: Arrays, change: Any, max_rate: Any) -> Objective:
    """In a formula, `demand` is the flow's `max_rate`, as that is now."""
    objective: Objective = old["objective"]
    names = _names(old, "flow")
    change = as_changes(change, names, "utility")
    if change is None and max_rate is old["max_rate"]:
        return objective
    max_rate = one_each(max_rate, len(objective), "max_rate", "flow")
    if uses_demand(change):
        return from_template(change, max_rate, names)
    if change is not None and not isinstance(change, Mapping):
        return Objective.from_blocks(change, len(objective))
    if change:
        flows = np.array([position(names, name, "flow") for name in change])
        objective = with_utilities(objective, flows, list(change.values()), max_rate, names)
    return with_demands(objective, np.asarray(old["max_rate"], float), max_rate, names)


def _names(arrays: Arrays, kind: str) -> Names:
    names = arrays[f"{kind}_names"]
    return names if isinstance(names, Names) else Names(names)
