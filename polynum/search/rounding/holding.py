"""How far a local search may move without losing what slopes can't see."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.program import Program


def held_box(program: Program, z: Floats) -> tuple[Floats, Floats]:
    """The part of the box in which flows keep their steps, and their one path if they must."""
    network, low, high = program.network, program.lower.copy(), program.upper.copy()
    flows = len(network.flow_names)
    if program.jumps:
        least, most = program.jumps.interval(z[:flows])
        low[:flows], high[:flows] = np.maximum(low[:flows], least), np.minimum(high[:flows], most)
    if len(network.unsplittable):
        paths = slice(flows, flows + len(network.split_paths))
        owner = network.flow_of[network.split_paths]
        order = np.lexsort((-z[paths], owner))
        others = order[1:][np.diff(owner[order]) == 0]
        high[paths][others[network.single_path[owner[others]]]] = 0.0
    return low, high
