"""Sixteen numbers at a time, as explicit vector instructions.

A knapsack's tables are a few dozen numbers long. At that length the checks and remainders of an
automatically vectorized loop cost more than the loop. LLVM fits these vectors to any processor.

Lanes of float64 merge by their maximum, which bounds need. Lanes of float32 merge by a smooth
maximum, which the sweeps need, so one dynamic program serves both.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils, config, types
from numba.extending import intrinsic, models, register_model

from polynum.common.jit.marks import inline_kernel

LANES = 16
NEVER = -1e30  # the value of what can't be; sums of it stay finite in float32
# log(1 + exp(-d)) is within 0.02 of (HEIGHT - TAPER d)^4 until that reaches zero, and of 0 after.
HEIGHT = math.log(2) ** 0.25
TAPER = HEIGHT / (8 * math.log(2))

_HALVES = 8, 4, 2, 1
_INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _merge(builder: Any, a: Any, b: Any) -> Any:
    top = _larger(builder, a, b)
    if isinstance(a.type.element, ir.DoubleType):
        return top
    signature = ir.FunctionType(a.type, [a.type])
    fabs = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fabs.v{LANES}f32")
    height, taper, zero = (ir.Constant(a.type, [x] * LANES) for x in (HEIGHT, TAPER, 0.0))
    fused = ("contract",)
    drop = builder.fmul(builder.call(fabs, [builder.fsub(a, b)]), taper, flags=fused)
    root = _larger(builder, builder.fsub(height, drop, flags=fused), zero)
    square = builder.fmul(root, root)
    return builder.fadd(top, builder.fmul(square, square, flags=fused), flags=fused)


def _plain_merge(a: Any, b: Any) -> Any:
    root = np.maximum(HEIGHT - TAPER * abs(a - b), 0.0)
    return np.maximum(a, b) + (root**4 if a.dtype == np.float32 else 0.0)


def _intrinsic(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """`plain` says in numpy what an intrinsic does, and stands in for it where none compile."""
    return (lambda _: plain) if config.DISABLE_JIT else intrinsic


@_intrinsic(lambda array, index: array[index : index + LANES].copy())
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return Lanes(array.dtype)(array, types.intp), emit


@_intrinsic(lambda array, index, lanes: np.copyto(array[index : index + LANES], lanes))
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), emit


@_intrinsic(lambda array, number: np.full(LANES, number, array.dtype))
def spread(_: Any, array: Any, number: Any) -> Any:
    """The number in every lane, in the array's precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        return _shuffle(builder, builder.insert_element(empty, args[1], _INDEX(0)), [0] * LANES)

    return Lanes(array.dtype)(array, array.dtype), emit


@_intrinsic(lambda best, a, b: _plain_merge(best, a + b))
def merge_sum(_: Any, best: Any, a: Any, b: Any) -> Any:
    """The maximum of `best` and a + b."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _merge(builder, args[0], builder.fadd(args[1], args[2]))

    return best(best, a, b), emit


@_intrinsic(lambda lanes: reduce(lambda v, n: _plain_merge(v[:n], v[n:]), _HALVES, lanes)[0])
def merge_lanes(_: Any, lanes: Any) -> Any:
    """The maximum of all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for half in _HALVES:
            turned = _shuffle(builder, vector, [half + k % half for k in range(LANES)])
            vector = _merge(
                builder, _shuffle(builder, vector, [k % half for k in range(LANES)]), turned
            )
        return builder.extract_element(vector, _INDEX(0))

    return lanes.dtype(lanes), emit


@inline_kernel
def smooth_max(a: float, b: float) -> float:
    root = max(HEIGHT - TAPER * abs(a - b), 0.0)
    return max(a, b) + (root * root) * (root * root)
