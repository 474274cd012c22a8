"""Whatever shapes machine code changes its key."""

import sys
from collections import namedtuple
from importlib import import_module

import numba
import numpy as np
import pytest

from polynum.common.jit import marks
from polynum.common.jit.fingerprint import code_of, fingerprint
from polynum.search.tree.kernels import sampling, utility
from polynum.search.tree.kernels.node import advance

INTRINSIC = """
from numba.extending import intrinsic

@intrinsic
def join(_, a, b):
    return a(a, b), lambda context, builder, signature, args: builder.{}(*args)
"""
OVERLOAD = """
from numba.extending import overload

def join(a, b):
    raise NotImplementedError

@overload(join)
def _(a, b):
    return lambda a, b: {!r}
"""


def test_constants_that_are_far_down(monkeypatch):
    keys = {fingerprint(advance)}
    assert keys == {fingerprint(advance)}
    for module, name in ((utility, "FORMULA"), (sampling, "EPS")):
        monkeypatch.setattr(module, name, 2 * getattr(module, name))
        keys.add(fingerprint(advance))
    assert len(keys) == 3


def test_the_mark_of_an_inner_kernel(monkeypatch):
    before, inner = fingerprint(advance), utility.value_at
    monkeypatch.setitem(marks.MARKED, inner, marks.MARKED[inner] | {"fastmath": True})
    assert fingerprint(advance) != before


def test_the_order_of_the_kinds(monkeypatch):
    before = fingerprint(advance)
    monkeypatch.setattr(utility, "_value", utility._by_kind("value"))
    assert fingerprint(advance) == before
    monkeypatch.setattr(utility, "KINDS", dict(reversed(utility.KINDS.items())))
    monkeypatch.setattr(utility, "_value", utility._by_kind("value"))
    assert fingerprint(advance) != before


@pytest.mark.parametrize("source", [INTRINSIC, OVERLOAD], ids=["intrinsic", "overload"])
def test_the_body_of_an_extension(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def key(operation):
        (tmp_path / "extension.py").write_text(source.format(operation))
        code_of.cache_clear()
        join = import_module("extension").join
        try:
            return fingerprint(lambda x: join(x, x))
        finally:
            del sys.modules["extension"]

    assert key("fadd") == key("fadd") != key("fsub")


def test_the_fields_of_an_argument():
    def key(fields, array):
        inner = namedtuple("Box", fields)(array, array)
        return fingerprint(numba.typeof(namedtuple("State", "box")(inner)))

    floats = np.zeros(1)
    assert key("low high", floats) == key("low high", floats) != key("high low", floats)
    assert key("low high", floats) != key("low high", floats.astype(np.float32))
