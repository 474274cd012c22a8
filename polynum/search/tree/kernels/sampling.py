"""Samples of each utility, from which both its envelope and its true peaks are read.

Between two samples a utility is concave, and so below both tangents, or it is below its chord.
Samples are added where prices ask for them, so accuracy goes only where it is needed.
"""

import numpy as np

from polynum.common.arrays import EPS
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.state import Records, Search
from polynum.search.tree.kernels.utility import ceiling_at, slope_at

SPARE_SAMPLES = 12  # room per column beyond the ends of its pieces
MAX_REFINEMENTS = 60


@kernel
def seed_samples(search: Search, j: int) -> None:
    """Sample the ends of the pieces that meet the part's box."""
    part, sampling = search.part, search.sampling
    utilities, column = part.utilities, part.column_id[j]
    k = sampling.start[j]
    x = part.lower[j]
    for piece in range(utilities.piece_start[column], utilities.piece_start[column + 1]):
        if utilities.piece_right[piece] > x and x < part.upper[j]:
            sample = sampling.samples[k]
            _measure(search, j, x, sample)
            sample.concave = utilities.piece_concave[piece]
            sample.slack = utilities.piece_slack[piece]
            sample.pinned, sample.jump = 1, 0
            x = min(utilities.piece_right[piece], part.upper[j])
            k += 1
    sample = sampling.samples[k]
    _measure(search, j, part.upper[j], sample)
    sample.concave, sample.slack, sample.pinned, sample.jump = 0, 0.0, 1, 0
    for span in range(sampling.start[j], k):
        _mark_jump(search, sampling.samples[span], sampling.samples[span + 1])
    sampling.first[j], sampling.last[j], sampling.stop[j] = sampling.start[j], k, k + 1
    sampling.stale[j] = True


@kernel
def _mark_jump(search: Search, left: Records, right: Records) -> None:
    """A jump is a piece one float wide."""
    rise = right.value - left.value
    is_narrow = right.x - left.x <= 2 * EPS * abs(left.x) + 1e-300
    if is_narrow and abs(rise) > 1e-12 * (abs(left.value) + abs(right.value)):
        left.jump = 1 if rise > 0 else -1
        search.stats.has_jumps = 1


@kernel
def _measure(search: Search, j: int, x: float, sample: Records) -> None:
    """At the end of a piece, rounding may put x on either side of a kink: take the safe slopes."""
    utilities, column = search.part.utilities, search.part.column_id[j]
    nudge = 4 * EPS * abs(x) + 1e-60 * (search.part.upper[j] - search.part.lower[j])
    slope = slope_at(utilities, column, x)
    left = min(slope, slope_at(utilities, column, x - nudge))
    right = max(slope, slope_at(utilities, column, x + nudge))
    sample.x = x
    sample.value = ceiling_at(utilities, column, x)
    _set_slopes(sample, left, right)


@kernel
def _set_slopes(sample: Records, left: float, right: float) -> None:
    """A slope that was lost becomes a vertical tangent, which claims nothing."""
    sample.left_slope = -np.inf if np.isnan(left) else left
    sample.right_slope = np.inf if np.isnan(right) else right


@kernel
def fit_samples(search: Search, j: int) -> None:
    """Make the ends of the current interval the first and last samples."""
    sampling = search.sampling
    samples = sampling.samples
    lower, upper = search.lower[j], search.upper[j]
    if samples[sampling.first[j]].x == lower and samples[sampling.last[j]].x == upper:
        return
    kept = sampling.start[j]
    for k in range(kept, sampling.stop[j]):  # on a convex piece, only the ends matter
        sample = samples[k]
        if sample.pinned or sample.concave or sample.x == lower or sample.x == upper:
            if kept < k:
                samples[kept] = sample
            kept += 1
    sampling.stop[j], sampling.first[j], sampling.last[j] = kept, sampling.start[j], kept - 1
    sampling.first[j] = add_sample(search, j, lower)
    sampling.last[j] = add_sample(search, j, upper)
    sampling.stale[j] = True


@kernel
def add_sample(search: Search, j: int, x: float) -> int:
    """The index of the sample at x, which is taken if it is new."""
    sampling = search.sampling
    samples = sampling.samples
    k = sampling.start[j]
    while samples[k].x < x:
        k += 1
    if samples[k].x == x:
        return int(k)
    if sampling.stop[j] == sampling.start[j + 1]:
        dropped = _least_useful(search, j, k)
        _shift(search, j, dropped + 1, -1)
        k -= 1 if dropped < k else 0
    _shift(search, j, k, 1)
    utilities, column = search.part.utilities, search.part.column_id[j]
    sample, before = samples[k], samples[k - 1]
    sample.x, sample.value = x, ceiling_at(utilities, column, x)
    sample.concave, sample.slack, sample.pinned = before.concave, before.slack, 0
    sample.jump = 0
    if sample.concave:
        slope = slope_at(utilities, column, x)
        _set_slopes(sample, slope, slope)
    sampling.stale[j] = True
    return int(k)


@kernel
def _shift(search: Search, j: int, begin: int, by: int) -> None:
    """Move the samples from `begin` on by one place, up or down."""
    sampling = search.sampling
    samples, stop = sampling.samples, sampling.stop[j]
    for offset in range(stop - begin):
        k = stop - 1 - offset if by > 0 else begin + offset
        samples[k + by] = samples[k]
    sampling.stop[j] += by
    sampling.first[j] += by if sampling.first[j] >= begin else 0
    sampling.last[j] += by if sampling.last[j] >= begin else 0


@kernel
def _least_useful(search: Search, j: int, wanted: int) -> int:
    """The sample that adds least to the envelope, of those away from where one is wanted."""
    sampling = search.sampling
    samples = sampling.samples
    choice, least = -1, np.inf
    for k in range(sampling.start[j] + 1, sampling.stop[j] - 1):
        sample, before, after = samples[k], samples[k - 1], samples[k + 1]
        if sample.pinned or k == sampling.first[j] or k == sampling.last[j]:
            continue
        bulge = (before.right_slope - after.left_slope) * (after.x - before.x)
        if not -3 <= k - wanted < 3 and (choice < 0 or bulge < least):
            choice, least = k, bulge
    return choice


@kernel
def span_top(left: Records, right: Records, price: float) -> tuple[float, float]:
    """An upper bound of U - price x between two samples, and where another would lower it."""
    at_left, at_right = left.value - price * left.x, right.value - price * right.x
    rise, fall = left.right_slope - price, price - right.left_slope
    if not left.concave or rise <= 0 or fall <= 0:
        return max(at_left, at_right) + left.slack, left.x
    width = right.x - left.x
    left_tangent = rise < np.inf and at_left > -np.inf
    right_tangent = fall < np.inf and at_right > -np.inf
    if left_tangent and right_tangent:
        reach = min(max((at_right - at_left + fall * width) / (rise + fall), 0.0), width)
        # Read the meeting point off the flatter tangent: the steeper one magnifies rounding.
        top = at_left + rise * reach if rise < fall else at_right + fall * (width - reach)
        inside = min(max(reach, 0.02 * width), 0.98 * width)
        return max(top, at_left, at_right), left.x + inside
    if right_tangent:
        return at_right + fall * width, left.x + 0.2 * width
    if left_tangent:
        return at_left + rise * width, left.x + 0.8 * width
    return np.inf, left.x + 0.5 * width


@kernel
def find_peak(search: Search, j: int, price: float, accuracy: float) -> float:
    """An upper bound of U - price x on the current interval, within `accuracy` where possible."""
    sampling = search.sampling
    samples = sampling.samples
    peak = known = np.inf
    for _ in range(MAX_REFINEMENTS):
        last = sampling.last[j]
        attained = samples[last].value - price * samples[last].x
        peak, wanted = attained, np.nan
        for k in range(sampling.first[j], last):
            left, right = samples[k], samples[k + 1]
            attained = max(attained, left.value - price * left.x)
            if left.slack > 0 or (left.concave and left.right_slope > price > right.left_slope):
                top, x = span_top(left, right, price)
                if top > peak:
                    peak, wanted = top, x if left.x < x < right.x else np.nan
        peak, known = max(peak, attained), min(known, attained)
        # After a large gain the LP will change its prices, so finer samples here would be wasted.
        gain = attained - known if known > -np.inf else 0.0
        if peak - attained <= max(accuracy, 0.5 * gain) or np.isnan(wanted):
            break
        add_sample(search, j, wanted)
        search.stats.work += 100
    return peak
