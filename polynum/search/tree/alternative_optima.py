"""Looking for other optima, once one is proved.

The rest of the box around a known optimum is cut into smaller boxes, and each of those is
searched for a value that ties. Optima joined by a ridge of equal value count as one.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.program import Program
from polynum.run import Run
from polynum.search.rounding.newton_polish import polish
from polynum.search.tree.subproblem import whole
from polynum.search.tree.tree import Settings, Tree

MOST_COLUMNS = 12  # that are not concave; past this, looking would cost more than the proof did
MOST_OPTIMA = 32
NEARBY = 0.02  # of a column's range
WORK_PER_BOX = 300_000

Box = tuple[Floats, Floats]


def find_ties(run: Run, settings: Settings) -> None:
    """Offer the run the distinct allocations that tie with its best."""
    program, best = run.program, run.best
    if best is None or (~program.curves.concave).sum() > MOST_COLUMNS or len(best) > 100:
        return
    part, optima, floor = whole(program), [best], run.bound - run.tolerance
    boxes = deque(_boxes_around(program, (part.lower, part.upper), best))
    run.offer_optimum(best)
    while boxes and len(optima) < MOST_OPTIMA and not settings.clock.is_up:
        box = boxes.popleft()
        tree = Tree(part._replace(lower=box[0], upper=box[1]), settings)
        tree.step(WORK_PER_BOX, 0.05 * run.tolerance, floor)
        if tree.value < floor:
            continue
        found = polish(program, tree.search.best)
        if all(_is_apart(program, found, known, floor) for known in optima):
            optima.append(found)
            run.offer_optimum(found)
            boxes.extend(_boxes_around(program, box, tree.search.best))


def _boxes_around(program: Program, box: Box, point: Floats) -> Iterator[Box]:
    """Boxes that cover `box`, except near `point`."""
    lower, upper = box[0].copy(), box[1].copy()
    near = NEARBY * (program.upper - program.lower)
    for j in np.flatnonzero(~program.curves.concave):
        here = np.arange(len(point)) == j
        below, above = point[j] - near[j], point[j] + near[j]
        if below > lower[j]:
            yield lower.copy(), np.where(here, below, upper)
            lower[j] = below
        if above < upper[j]:
            yield np.where(here, above, lower), upper.copy()
            upper[j] = above


def _is_apart(program: Program, one: Floats, other: Floats, floor: float) -> bool:
    """Whether the straight way from one to the other dips below the floor."""
    shares = (0.5, 0.21, 0.83)
    return any(program.objective.value(one + t * (other - one)).sum() < floor for t in shares)
