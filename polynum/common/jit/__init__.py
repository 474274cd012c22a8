"""All compiling, caching and loading. Importing this package does not import numba.

A kernel is a plain function with one of the `marks`, and `compiled(kernel)` is its machine code.
Calling that compiles it if need be. A solve that has other things to do first asks for the
kernel's whole group, by `load` or `wait`.
"""

from polynum.common.jit.groups import build, compile_for, compiled, is_ready, load, wait

__all__ = ["build", "compile_for", "compiled", "is_ready", "load", "wait"]
