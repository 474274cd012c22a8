"""The tree's kernels: plain Python until their machine code is ready."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polynum.common import jit
from polynum.common.jit import build as build  # users' scripts import it from here
from polynum.search.tree.kernels.node import advance
from polynum.search.tree.kernels.primal.anneal import Annealing, sweep
from polynum.search.tree.kernels.proof_log import place_in_preorder
from polynum.search.tree.memory import new_search
from polynum.search.tree.subproblem import empty_part


class Kernels(NamedTuple):
    advance: Callable[..., int]
    sweep: Callable[..., None]
    place_in_preorder: Callable[..., None]


INTERPRETED = Kernels(advance, sweep, place_in_preorder)


def kernels() -> Kernels:
    return Kernels._make(map(jit.compiled, INTERPRETED)) if jit.is_ready("tree") else INTERPRETED


def build_tree() -> None:
    part, floats, ints = empty_part(), np.zeros(0), np.zeros(0, np.int64)
    jit.compile_for(advance, new_search(part, dense=True, recording=False, memory=0), 0)
    jit.compile_for(
        sweep, Annealing(part, floats, floats, floats, floats, floats, ints), 0, 0.0, 0.0
    )
    jit.compile_for(place_in_preorder, ints, ints, ints)
