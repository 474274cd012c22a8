"""Writing the proof's steps down as they are taken, and ordering them afterwards."""

import numpy as np

from polynum.certificates.tree_proof import Step
from polynum.common.arrays import Ints
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.state import Search

LEAF, EMPTY, SPLIT = int(Step.LEAF), int(Step.EMPTY), int(Step.SPLIT)
ORDERED_SPLIT = int(Step.ORDERED_SPLIT)
PATH_SPLIT, PATH_ONLY = int(Step.PATH_SPLIT), int(Step.PATH_ONLY)
ROW_UPPER, ROW_LOWER = int(Step.ROW_UPPER), int(Step.ROW_LOWER)
CUT_UPPER, CUT_LOWER = int(Step.CUT_UPPER), int(Step.CUT_LOWER)


@kernel
def log_step(search: Search, kind: int, column: int, point: float, source: int) -> None:
    """Hang a step where the current node hangs, and hang the node below it."""
    stats, node = search.stats, search.node[0]
    if stats.recording:
        step = search.log.steps[stats.steps]
        step.link, step.kind = node.link, kind
        step.column, step.point, step.source = column, point, source
        node.link = 2 * stats.steps
        stats.steps += 1


@kernel
def log_prices(search: Search) -> int:
    """Keep the current prices, and return their index."""
    stats = search.stats
    if not stats.recording:
        return 0
    kept = search.log.prices[stats.price_sets]
    for i in range(len(kept)):
        kept[i] = search.prices[i]
    stats.price_sets += 1
    return int(stats.price_sets - 1)


@kernel
def power_of_two(x: float) -> float:
    """The largest that is at most x. Multiples of it have few digits, which keeps a proof short."""
    return float(2.0 ** np.floor(np.log2(max(x, 1e-300))))


@kernel
def shorten_prices(search: Search, harmless: float) -> None:
    """Round the prices, so that their bound moves by less than about `harmless`."""
    prices, n = search.prices, len(search.lower)
    for i in range(len(prices)):
        if prices[i] > 0 and search.tableau.unit[n + i] > 0:
            grid = power_of_two(harmless / (len(prices) * search.tableau.unit[n + i]))
            if 1e-12 * prices[i] < grid < np.inf:
                prices[i] = grid * np.floor(prices[i] / grid + 0.5)


@kernel
def place_in_preorder(link: Ints, size: Ints, place: Ints) -> None:
    """Fill `place`, given `size` all ones. Step 0 is the root, and parents precede children."""
    for k in range(len(link) - 1, 0, -1):
        size[link[k] // 2] += size[k]
    place[0] = 0
    for k in range(1, len(link)):
        parent = link[k] // 2
        place[k] = place[parent] + (size[parent] - size[k] if link[k] % 2 else 1)
