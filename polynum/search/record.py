"""From the logs of searches to one `TreeProof`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polynum.certificates.tree_proof import PRICED_STEPS, Step, TreeProof
from polynum.model.arrays import Ints
from polynum.search.compiler import kernels
from polynum.search.kernels.state import STEP, Records, Search

_NONE = np.zeros(0, np.int64)
_PRICED = np.isin(np.arange(len(Step)), PRICED_STEPS)


def proof_of_tree(search: Search, leaves: Records, grafts: dict[int, TreeProof]) -> TreeProof:
    """The log, ended by the open nodes as leaves and by the proofs grafted at their links."""
    logged = search.tally.steps
    steps = np.zeros(logged + len(leaves) + len(grafts), STEP)
    steps[:logged] = search.log.steps[:logged]
    ends, stubs = steps[logged : logged + len(leaves)], steps[logged + len(leaves) :]
    ends["link"], ends["kind"], ends["source"] = leaves["link"], Step.LEAF, leaves["prices"]
    stubs["link"], stubs["kind"], stubs["source"] = list(grafts), Step.PART, range(len(grafts))
    place, order = np.empty((2, len(steps)), np.int64)
    kernels().place_in_preorder(steps["link"].copy(), np.ones(len(steps), np.int64), place)
    order[place] = np.arange(len(steps))
    trunk = _in_program_terms(search, steps[order[1:]])
    return _graft(trunk, list(grafts.values())) if grafts else trunk


def _in_program_terms(search: Search, steps: Records) -> TreeProof:
    part, kind, source = search.part, steps["kind"].copy(), steps["source"].copy()
    by_row, priced = (kind == Step.ROW_LOWER) | (kind == Step.ROW_UPPER), _PRICED[kind]
    source[by_row] = part.row_id[source[by_row]]
    used = np.zeros(search.tally.price_sets, bool)
    used[source[priced]] = True
    source[priced] = used.cumsum()[source[priced]] - 1
    prices = search.log.prices[: len(used)][used]
    positive = prices > 0
    has_column = ~np.isin(kind, (Step.LEAF, Step.EMPTY, Step.PART))
    column = np.where(has_column, part.column_id[steps["column"]], 0)
    rows = np.broadcast_to(part.row_id, prices.shape)[positive]
    point = steps["point"].copy()
    return TreeProof(kind, column, point, source, positive.sum(axis=1), rows, prices[positive])


def _graft(trunk: TreeProof, branches: Sequence[TreeProof]) -> TreeProof:
    """Put branch k in place of the trunk's PART step with source k."""
    joined = _concatenate([trunk, *branches])
    sizes = np.array([len(proof.kind) for proof in (trunk, *branches)])
    stubs = np.flatnonzero(trunk.kind == Step.PART)
    first, count = np.arange(sizes[0]), np.ones(sizes[0], np.int64)
    first[stubs], count[stubs] = sizes.cumsum()[trunk.source[stubs]], sizes[1 + trunk.source[stubs]]
    order = np.repeat(first - count.cumsum() + count, count) + np.arange(count.sum())
    fields = ("kind", "column", "point", "source")
    return replace(joined, **{name: getattr(joined, name)[order] for name in fields})


def proof_of_parts(groups: Sequence[Ints], proofs: Sequence[TreeProof]) -> TreeProof:
    """Split off each group of columns in turn; the last is what remains."""
    zero, chain = np.zeros(1, np.int64), []
    for group, proof in zip(groups[:-1], proofs, strict=False):
        step = (zero + Step.PART, zero, np.zeros(1), zero)
        chain += [TreeProof(*step, _NONE, _NONE, np.zeros(0), zero + len(group), group), proof]
    return _concatenate([*chain, proofs[-1]])


def _concatenate(proofs: Sequence[TreeProof]) -> TreeProof:
    if len(proofs) == 1:
        return proofs[0]
    joined = TreeProof(*map(np.concatenate, zip(*(vars(p).values() for p in proofs), strict=True)))
    sizes = np.array([(len(p.kind), len(p.price_count), len(p.group_count)) for p in proofs])
    _, prices_before, groups_before = np.repeat(sizes.cumsum(axis=0) - sizes, sizes[:, 0], axis=0).T
    shift = prices_before * _PRICED[joined.kind] + groups_before * (joined.kind == Step.PART)
    return replace(joined, source=joined.source + shift)
