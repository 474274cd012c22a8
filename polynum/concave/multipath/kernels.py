"""The compiled sum of the flows' terms in the links x links matrix."""

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.common.jit.marks import allocating_kernel


@allocating_kernel
def add_flows(
    starts: Ints,
    links: Ints,
    uses: Floats,
    path_start: Ints,
    weights: Floats,
    idle: Floats,
    out: Floats,
) -> None:
    """Add each flow's term, as `normal_matrix` defines it, so that it ends up in out + outᵀ."""
    most = 1
    for flow in range(len(idle)):
        most = max(most, path_start[flow + 1] - path_start[flow] + 1)
    size = len(out)
    place, used = np.full(size, -1), np.empty(size, np.uint32)
    apart, theta = np.zeros((most, size)), np.empty(most)
    mean, row = np.empty(size), np.empty(size)
    for flow in range(len(idle)):
        first = path_start[flow]
        choices = path_start[flow + 1] - first + 1
        count, pivot, total = 0, choices - 1, idle[flow]
        theta[pivot] = total
        for p in range(choices - 1):
            theta[p] = weights[first + p]
            total += theta[p]
            if theta[p] > theta[pivot]:
                pivot = p
            for entry in range(starts[first + p], starts[first + p + 1]):
                link = links[entry]
                if place[link] < 0:
                    place[link], used[count] = count, link
                    count += 1
                apart[p, place[link]] += uses[entry]
        kept = 0
        for i in range(count):
            place[used[i]] = -1
            centre, moment, differs = apart[pivot, i], 0.0, False
            for p in range(choices):
                difference = apart[p, i] - centre
                apart[p, i] = 0.0
                apart[p, kept] = difference
                moment += theta[p] * difference
                differs |= difference != 0 and theta[p] > 0
            if differs:
                used[kept], mean[kept] = used[i], moment
                kept += 1
            else:
                for p in range(choices):
                    apart[p, kept] = 0.0
        for i in range(kept):
            factor = -mean[i] / total
            for k in range(i + 1):
                row[k] = factor * mean[k]
            for p in range(choices):
                factor = theta[p] * apart[p, i]
                if factor != 0:
                    for k in range(i + 1):
                        row[k] += factor * apart[p, k]
            row[i] *= 0.5
            target = out[used[i]]
            for k in range(i + 1):
                target[used[k]] += row[k]
        for p in range(choices):
            for i in range(kept):
                apart[p, i] = 0.0
