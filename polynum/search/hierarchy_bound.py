"""A hierarchy's bound, where it beats the tree's: polynomials on a long, narrow network.

When all its links are tight, such a network never falls into parts, and the tree multiplies out
its independent choices. Handelman's program over its small cliques grows only with its length.
"""

from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from polynum.errors import MethodError
from polynum.program.program import Program
from polynum.run import Run
from polynum.utilities.kinds import Linear, Polynomial

WIDEST = 12  # how far apart two flows that share a link may be, in the best order
MOST_COLUMNS = 3000
LEAST_SECONDS, MOST_SECONDS = 3.0, 60.0


def is_banded(program: Program) -> bool:
    utilities = [block.utility for block in program.objective.blocks]
    if len(program.lower) > MOST_COLUMNS or not len(program.tight):
        return False
    if not all(isinstance(utility, Linear | Polynomial) for utility in utilities):
        return False
    uses = abs(program.matrix[program.tight])
    neighbours = (uses.T @ uses).tocsr()
    place = np.argsort(reverse_cuthill_mckee(neighbours, symmetric_mode=True))
    one, other = neighbours.nonzero()
    return bool(np.abs(place[one] - place[other]).max(initial=0) <= WIDEST)


def offer_hierarchy_bound(run: Run) -> None:
    """Offer the run the bound and rates of one degree above the utilities', if there is time."""
    from polynum.hierarchy import Handelman

    seconds = min(run.seconds_left / 2, MOST_SECONDS)
    if seconds < LEAST_SECONDS:
        return
    degree = max(len(block.utility.table) for block in run.program.objective.blocks)
    aside = Run(run.model, gap=run.gap, time_limit=seconds, certify=run.certify)
    with suppress(MethodError):  # too large after all
        Handelman(degree=degree, sparse=True).solve(aside)
    if aside.best is not None:
        run.offer_rates(aside.best)
    if aside.bound < run.bound:
        run.offer_bound(aside.bound, aside.proof)
        run.notes.append(f"Handelman's hierarchy at degree {degree} gave a bound.")
