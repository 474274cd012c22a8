"""The root's tariffs, or a whole tree of them, as a proof for a certificate."""

import numpy as np

from polynum.certificates.tariff_proof import Grid, Leaf, Split, TariffProof
from polynum.search.tariffs.branching import Branch
from polynum.search.tariffs.layout import State
from polynum.search.tariffs.relaxation import Relaxation
from polynum.search.tariffs.tree import Node


def tree_is_checkable(relaxation: Relaxation) -> bool:
    """Whether all flows keep to the corners of lines through points.

    On a curve, each leaf would take as long to check as the root. The checker can also leave the
    rung itself out of "below a rung" only for points.
    """
    objective, layout = relaxation.program.objective, relaxation.layout
    choosing = layout.sample_start[:-1][np.diff(layout.sample_start) > 1]
    columns = relaxation.routes.column[relaxation.route[choosing]]
    return relaxation.discrete and all(objective.tree(j).op == "points" for j in columns.tolist())


def proof_of(relaxation: Relaxation, root: Node) -> TariffProof:
    steps: list[Split | Leaf] = []
    pending = [root]
    while pending:
        node = pending.pop()
        if node.children and (branch := node.children[0].branch) is not None:
            steps.append(_split(relaxation, branch))
            pending += node.children[::-1] if branch.upper else node.children
        elif node.proof is not None:
            steps.append(_leaf(relaxation, node.proof))
    layout, grids, rows = relaxation.layout, relaxation.grids, relaxation.program.tight
    gridded, entry = np.flatnonzero(grids.units >= 0).tolist(), relaxation.entry_of_knot
    return TariffProof(
        [Grid(int(rows[k]), grids.exact_step[k], bool(grids.stepped[k])) for k in gridded],
        rows[layout.link[entry]],
        relaxation.columns[layout.flow[entry]],
        layout.position,
        relaxation.scale,
        steps,
    )


def _split(relaxation: Relaxation, branch: Branch) -> Split:
    routes, first = np.unique(relaxation.route[branch.first : branch.last + 1], return_index=True)
    rates = relaxation.layout.rate[branch.first + first]
    return Split(int(relaxation.columns[branch.flow]), relaxation.routes.path[routes], rates)


def _leaf(relaxation: Relaxation, state: State) -> Leaf:
    layout, live = relaxation.layout, state.alive[relaxation.sample_of_loads]
    live &= relaxation.gridded_loads
    listed = np.zeros(len(layout.position), bool)
    listed[layout.knot[live]] = listed[layout.knot[live & (layout.share > 0)] + 1] = True
    return Leaf(relaxation.row_prices(state.price), state.tariff[:-1] * relaxation.scale, listed)
