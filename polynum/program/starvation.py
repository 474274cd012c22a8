"""Mending an allocation whose steps fill a link, and leave nothing to a flow such as log(x)."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.filling import filled
from polynum.program.program import Program

_SHARE = 1e-6  # of a starved flow's reach: enough to push the others off their top steps


def without_starving(program: Program, path_rates: Floats) -> Floats | None:
    """The flows beside a starved one give up a step, and the room is handed out again."""
    network, region = program.network, program.region.on_chosen_paths(path_rates)
    at_minimum = network.objective.value(network.min_rate)
    needy = np.isneginf(at_minimum)[network.flow_of]
    if not needy.any():
        return None
    least = np.where(needy, region.low + _SHARE * (region.high - region.low), 0.0)
    if (shrunk := region.repair(np.fmax(path_rates, least))) is None:
        return None
    trimmed = program.jumps.trimmed(shrunk)
    return program.repair(filled(program, trimmed if region.contains(trimmed) else shrunk))
