"""Checking a tree of boxes, as docs/internals/proofs.md defines it."""

from polynum.certificates.checker.tree.walk import format_of, tree_bound

__all__ = ["format_of", "tree_bound"]
