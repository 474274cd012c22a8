"""cvxpy's linear atoms as sparse matrices, on arrays flattened row by row."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints, Sparse

Shape = tuple[int, ...]


def dense(value: Any) -> Floats:
    return np.asarray(value.toarray() if sp.issparse(value) else value, float)


def positions(shape: Shape) -> Ints:
    return np.arange(math.prod(shape)).reshape(shape)


def along(shape: Shape, axis: Any) -> Ints:
    """A row for each result of a reduction over `axis`, with the positions that it reduces."""
    axes = np.atleast_1d(np.arange(len(shape)) if axis is None else axis).tolist()
    last = np.moveaxis(positions(shape), axes, range(-len(axes), 0))
    return last.reshape(-1, math.prod(shape[k] for k in axes))


def summation(shape: Shape, axis: Any) -> Sparse:
    groups = along(shape, axis)
    starts = np.arange(len(groups) + 1) * groups.shape[1]
    return sp.csr_array((np.ones(groups.size), groups.ravel(), starts), (len(groups), groups.size))


def product(factor: Any, shape: Shape, *, left: bool) -> Sparse:
    """The map of factor @ X, or of X @ factor, for a vector or matrix X of this shape."""
    if factor.ndim < 2:
        factor = dense(factor).reshape((1, -1) if left else (-1, 1))
    matrix = sp.csr_array(factor if left else factor.T)
    if len(shape) < 2:
        return matrix
    identity = sp.eye_array(shape[1] if left else shape[0])
    return sp.csr_array(sp.kron(*((matrix, identity) if left else (identity, matrix))))


def by_differentiation(atom: Any) -> tuple[list[Sparse], Floats]:
    """Any linear atom, more slowly: a map for each argument with a variable, and its offset."""
    stand_ins = {
        k: cp.Variable(argument.shape, value=np.zeros(argument.shape))
        for k, argument in enumerate(atom.args)
        if not argument.is_constant()
    }
    copy = atom.copy([stand_ins.get(k, argument) for k, argument in enumerate(atom.args)])
    gradients, maps = copy.grad, []
    for variable in stand_ins.values():
        gradient = gradients[variable]
        gradient = sp.csr_array(gradient.T if sp.issparse(gradient) else np.atleast_2d(gradient).T)
        maps.append(gradient[_by_columns(atom.shape)][:, _by_columns(variable.shape)])
    return maps, dense(copy.value)


def _by_columns(shape: Shape) -> Ints:
    """Where cvxpy, which flattens column by column, puts each of our positions."""
    return np.arange(math.prod(shape)).reshape(shape, order="F").ravel()
