"""What becomes of a node once its prices are in and it still cannot be closed."""

from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.branching import branch, branch_on_excess, choose_column
from polynum.search.tree.kernels.components import has_separated
from polynum.search.tree.kernels.lp.envelope import envelope_at, segment_at
from polynum.search.tree.kernels.node_queue import close_node
from polynum.search.tree.kernels.proof_log import SPLIT
from polynum.search.tree.kernels.state import NEGLIGIBLE, Search

MAX_ROUNDS = 80  # LP solves at one node
CUTTING_ROUNDS = 4
SHRUNK = 1e-4  # a column this far below its unit drowns in the LP's tolerances
NARROW = 1 / 16  # of its first width; pieces found anew on such an interval have far less slack


@kernel
def decide(search: Search, error: float, lead: float) -> bool:
    """Leave the node for another round, split it, or close it. True if it needs a new search.

    `error` is how far the bound lies above the LP's value, and `lead` that above the cutoff.
    """
    stats = search.stats
    least_excess = 0.01 * stats.tolerance / len(search.lower)
    column = choose_column(search, least_excess)
    if _needs_another_round(search, column, error, lead):
        return False
    if stats.may_separate:
        if _needs_rescaling(search, column) or has_separated(search, least_excess):
            return True
        loose = _loosest_column(search, error) if error > lead else -1
        if loose >= 0:
            return _narrow_down(search, loose)
    undersampled = _undersampled_column(search) if column < 0 and stats.rounds >= MAX_ROUNDS else -1
    if undersampled >= 0:
        middle = 0.5 * (search.lower[undersampled] + search.upper[undersampled])
        branch(search, SPLIT, undersampled, middle, 1 if search.x[undersampled] > middle else 0)
    elif column < 0:
        close_node(search)
    else:
        branch_on_excess(search, column)
    return False


@kernel
def can_refine(search: Search) -> bool:
    """Whether the last prices added samples that the LP has not seen, and rounds are left."""
    refined = False
    for stale in search.sampling.stale:
        refined |= stale
    return bool(refined and search.stats.rounds < MAX_ROUNDS)


@kernel
def _needs_another_round(search: Search, column: int, error: float, lead: float) -> bool:
    if (column < 0 or error > 0.3 * lead) and can_refine(search):
        return True
    if search.stats.rounds < (MAX_ROUNDS if column < 0 else CUTTING_ROUNDS):
        for j in range(len(search.lower)):
            if not search.lower[j] <= search.x[j] <= search.upper[j]:
                return True
            if search.excess[j] > 0 and _chord_was_cut(search, j):
                return True
    return False


@kernel
def _undersampled_column(search: Search) -> int:
    """A column that still wants samples: its peaks compete for their room, until it is split."""
    choice, most = -1, search.stats.tolerance / len(search.lower)
    for j in range(len(search.lower)):
        x, width = search.x[j], search.upper[j] - search.lower[j]
        error = search.peak[j] - (envelope_at(search, j, x) - search.route_price[j] * x)
        if (
            search.sampling.stale[j]
            and width > NEGLIGIBLE * search.tableau.unit[j]
            and error > most
        ):
            choice, most = j, error
    return choice


@kernel
def _chord_was_cut(search: Search, j: int) -> bool:
    envelopes = search.envelopes
    k = segment_at(search, j, search.x[j])
    if k == envelopes.start[j] or envelopes.points[k] == search.x[j]:
        return False
    return bool(envelopes.points[k - 1] < search.lower[j] or envelopes.points[k] > search.upper[j])


@kernel
def _needs_rescaling(search: Search, column: int) -> bool:
    """Whether the column to split has, or any has if there is none to split."""
    for j in range(len(search.lower)):
        size = max(abs(search.lower[j]), abs(search.upper[j]))
        if (column < 0 or column == j) and 1e-300 < size < SHRUNK * search.tableau.unit[j]:
            return True
    return False


@kernel
def _loosest_column(search: Search, error: float) -> int:
    """The column whose pieces have most slack, if that could explain its share of the error."""
    sampling = search.sampling
    choice, most = -1, 0.5 * max(error, search.stats.tolerance) / len(search.lower)
    for j in range(len(search.lower)):
        for k in range(sampling.first[j], sampling.last[j]):
            if sampling.samples[k].slack > most:
                choice, most = j, sampling.samples[k].slack
    return choice


@kernel
def _narrow_down(search: Search, j: int) -> bool:
    """Halve a column's interval; or return True, if it is narrow enough to find its pieces anew."""
    lower, upper = search.lower[j], search.upper[j]
    if upper - lower <= NARROW * (search.part.upper[j] - search.part.lower[j]):
        return True
    middle = 0.5 * (lower + upper)
    branch(search, SPLIT, j, middle, 1 if search.x[j] > middle else 0)
    return False
