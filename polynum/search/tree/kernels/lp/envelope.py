"""The LP's objective for one column: the upper hull of its samples.

The hull lies below the true concave envelope, so it proves nothing. It only has to make the LP
propose good prices, and it gains a point whenever those prices show that one is missing.
"""

import numpy as np

from polynum.common.arrays import EPS
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.sampling import add_sample, fit_samples
from polynum.search.tree.kernels.state import Search
from polynum.search.tree.kernels.utility import value_at


@kernel
def refresh_envelopes(search: Search) -> None:
    """Rebuild the envelopes whose interval or samples have changed."""
    sampling = search.sampling
    for j in range(len(search.lower)):
        fit_samples(search, j)
        if sampling.stale[j]:
            _sample_between_poles(search, j)
            _build_hull(search, j)
            sampling.stale[j] = False
            search.envelopes.changed[j] = True
            search.stats.work += 100


@kernel
def _sample_between_poles(search: Search, j: int) -> None:
    """An end where U is -inf needs a finite neighbour that is not the other end."""
    sampling = search.sampling
    left, right = sampling.samples[sampling.first[j]], sampling.samples[sampling.last[j]]
    if sampling.last[j] == sampling.first[j] + 1 and min(left.value, right.value) == -np.inf:
        add_sample(search, j, 0.5 * (left.x + right.x))


@kernel
def _height(search: Search, j: int, k: int) -> float:
    """The sample's value; for a pole, a finite one well below its neighbour's tangent."""
    sampling = search.sampling
    sample = sampling.samples[k]
    if sample.value > -np.inf:
        return float(sample.value)
    if sampling.first[j] == sampling.last[j]:
        return 0.0
    near = sampling.samples[k + 1 if k == sampling.first[j] else k - 1]
    drop = abs(near.right_slope * (near.x - sample.x))
    height = near.value - 4 * (drop if drop < np.inf else abs(near.value))
    # A neighbour at the utility's peak has a flat tangent, which would let the LP sit on the pole.
    close = sample.x + 1e-6 * (near.x - sample.x)
    plunge = value_at(search.part.utilities, search.part.column_id[j], close)
    if -np.inf < plunge < height:
        height = plunge
    return float(height) if np.isfinite(height) else 0.0


@kernel
def _build_hull(search: Search, j: int) -> None:
    sampling, envelopes = search.sampling, search.envelopes
    points, heights, slopes = envelopes.points, envelopes.heights, envelopes.slopes
    start = top = envelopes.start[j]
    first = sampling.first[j]
    points[top], heights[top], slopes[top] = search.lower[j], _height(search, j, first), np.inf
    for k in range(first + 1, sampling.last[j] + 1):
        x, height = sampling.samples[k].x, _height(search, j, k)
        if x - points[top] <= 64 * EPS * abs(x) + 1e-200:  # a slope this short would be noise
            if height <= heights[top]:
                continue
            if top == start:  # as at the foot of a jump
                heights[top] = height
                continue
            top -= 1
        while top > start and height - heights[top] >= slopes[top] * (x - points[top]):
            top -= 1
        top += 1
        points[top], heights[top] = x, height
        slopes[top] = (height - heights[top - 1]) / (x - points[top - 1])
    slopes[top + 1] = -np.inf
    envelopes.last[j] = top


@kernel
def segment_at(search: Search, j: int, x: float) -> int:
    """The first point of the envelope at or after x."""
    envelopes = search.envelopes
    k = envelopes.start[j]
    while k < envelopes.last[j] and envelopes.points[k] < x:
        k += 1
    return int(k)


@kernel
def envelope_at(search: Search, j: int, x: float) -> float:
    envelopes = search.envelopes
    k = segment_at(search, j, x)
    if k == envelopes.start[j]:
        return float(envelopes.heights[k])
    return float(envelopes.heights[k] - envelopes.slopes[k] * (envelopes.points[k] - x))
