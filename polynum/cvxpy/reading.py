"""From a cvxpy expression to its rows over the basis."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Sparse
from polynum.cvxpy import atoms, linear_maps
from polynum.cvxpy.atoms import Rule
from polynum.cvxpy.basis import Basis, MixedError, sole_entry
from polynum.cvxpy.linear_maps import Shape, dense, positions
from polynum.cvxpy.terms import Term
from polynum.errors import ModelError
from polynum.report import plain


class Reader:
    """`domain` gathers linear rows that must not be positive, such as -x for log(x)."""

    def __init__(self, basis: Basis, convex_model: bool) -> None:
        self.basis, self._convex_model = basis, convex_model
        self.domain: list[Sparse] = []
        self._known: dict[int, tuple[Any, Sparse]] = {}

    def read(self, expression: Any) -> Sparse:
        if id(expression) not in self._known:
            try:
                self._known[id(expression)] = expression, self._read(expression)
            except MixedError as error:
                one, other = (self.basis.names[entry] for entry in error.entries)
                raise ModelError(
                    f"the term {quoted(expression)} is not separable: it joins {one} and {other}. "
                    "Each nonlinear term may depend on one variable entry; for a function of a "
                    "linear expression, add a variable and an equality"
                ) from None
        return self._known[id(expression)][1]

    def _read(self, atom: Any) -> Sparse:
        if isinstance(atom, cp.Variable):
            return self.basis.variable(atom)
        if atom.is_constant():
            return self.basis.constant(atom.value)
        kinds = atoms.kinds(atom)
        for kind in kinds:
            if kind in atoms.SELECTIONS:
                return self._selection(atom)
            if (own := getattr(self, f"_of_{kind}", None)) is not None:
                return own(atom)
        if (rule := atoms.elementwise_rule(atom, self._convex_model)) is not None:
            return self._elementwise(rule, atom.args, atom.shape)
        if "affatom" in kinds:
            return self._linear(atom)
        if "elementwise" not in kinds and atom.args:  # most of these join entries: name two
            arguments = self.basis.stack([self.read(argument) for argument in atom.args])
            sole_entry([function.entry for function in self.basis.functions(arguments)])
        raise ModelError(f"the term {quoted(atom)}: polynum does not know {type(atom).__name__}")

    def _spread(self, expression: Any, shape: Shape) -> Sparse:
        rows = self.read(expression)
        if expression.shape == shape:
            return rows
        return rows[np.broadcast_to(positions(expression.shape), shape).ravel()]

    def _elementwise(self, rule: Rule, arguments: Any, shape: Shape) -> Sparse:
        return self._apply(rule, [self._spread(argument, shape) for argument in arguments])

    def _apply(self, rule: Rule, arguments: list[Sparse]) -> Sparse:
        for rows in arguments if rule.floor is not None else ():
            floor = self.basis.constant(np.full(rows.shape[0], rule.floor))
            if self.basis.is_linear(rows):  # polynum checks any other domain on the rates' range
                self.domain.append(self.basis.widened(floor) - self.basis.widened(rows))
        return self.basis.add_terms(
            [
                Term(sole_entry([function.entry for function in own]), rule.template, own)
                for own in zip(*map(self.basis.functions, arguments), strict=True)
            ]
        )

    def _selection(self, atom: Any) -> Sparse:
        starts = np.cumsum([0, *(argument.size for argument in atom.args)])
        numbered = [
            positions(own.shape, start) for own, start in zip(atom.args, starts, strict=False)
        ]
        chosen = np.asarray(atom.numeric(numbered)).astype(int).ravel()
        parts = [self.read(argument) for argument in atom.args]
        return (parts[0] if len(parts) == 1 else self.basis.stack(parts))[chosen]

    def _linear(self, atom: Any) -> Sparse:
        varying = [argument for argument in atom.args if not argument.is_constant()]
        if len(varying) > 1 and not atom.is_atom_affine():
            raise ModelError(f"the term {quoted(atom)} is not separable: it multiplies variables")
        maps, offset = linear_maps.by_differentiation(atom)
        parts = [own @ self.read(argument) for own, argument in zip(maps, varying, strict=True)]
        return self._total([*parts, self.basis.constant(offset)])

    def _total(self, parts: list[Sparse]) -> Sparse:
        return linear_maps.summation((len(parts), parts[0].shape[0]), 0) @ self.basis.stack(parts)

    def _scaled(self, factor: Any, expression: Any, shape: Shape) -> Sparse:
        rows = self._spread(expression, shape)
        weights = np.repeat(np.broadcast_to(factor, shape).ravel(), np.diff(rows.indptr))
        return sp.csr_array((rows.data * weights, rows.indices, rows.indptr), rows.shape)

    # The rest are found by the name of an atom's class.

    def _of_addexpression(self, atom: Any) -> Sparse:
        return self._total([self._spread(argument, atom.shape) for argument in atom.args])

    def _of_negexpression(self, atom: Any) -> Sparse:
        return -self.read(atom.args[0])

    def _of_sum(self, atom: Any) -> Sparse:
        return linear_maps.summation(atom.args[0].shape, atom.axis) @ self.read(atom.args[0])

    def _of_multiply(self, atom: Any) -> Sparse:
        for factor, other in (atom.args, atom.args[::-1]):
            if factor.is_constant():
                return self._scaled(dense(factor.value), other, atom.shape)
        return self._elementwise(Rule("{0}*{1}"), atom.args, atom.shape)

    def _of_divexpression(self, atom: Any) -> Sparse:
        if atom.args[1].is_constant():
            return self._scaled(1 / dense(atom.args[1].value), atom.args[0], atom.shape)
        return self._elementwise(Rule("{0}/{1}"), atom.args, atom.shape)

    def _of_mulexpression(self, atom: Any) -> Sparse:
        left, right = atom.args
        if not left.is_constant() and not right.is_constant():
            return self._product_of_variables(atom)
        if not (0 < left.ndim <= 2 and 0 < right.ndim <= 2):
            return self._linear(atom)
        factor, other = (left, right) if left.is_constant() else (right, left)
        return linear_maps.product(factor.value, other.shape, left=factor is left) @ self.read(
            other
        )

    def _product_of_variables(self, atom: Any) -> Sparse:
        left, right = atom.args
        inner = left.shape[-1] if left.shape else 1
        by_row = positions(left.shape).reshape(-1, 1, inner)
        by_column = positions(right.shape).reshape(inner, -1).T[None]
        factors = zip(atom.args, np.broadcast_arrays(by_row, by_column), strict=True)
        products = self._apply(Rule("{0}*{1}"), [self.read(own)[at.ravel()] for own, at in factors])
        return linear_maps.summation((atom.size, inner), 1) @ products

    def _summed(self, template: str, atom: Any) -> Sparse:
        argument, axis = atom.args[0], getattr(atom, "axis", None)
        rows = self._elementwise(Rule(template), atom.args, argument.shape)
        return linear_maps.summation(argument.shape, axis) @ rows

    def _of_norm1(self, atom: Any) -> Sparse:
        return self._summed(atoms.ABS, atom)

    def _of_quad_over_lin(self, atom: Any) -> Sparse:
        return self._summed("{0}^2/{1}", atom)

    def _of_quadform(self, atom: Any) -> Sparse:
        x, matrix = atom.args
        pairs = sp.coo_array(matrix.value)
        factors = [self.read(x)[pairs.row], self.read(x)[pairs.col]]
        return sp.csr_array(pairs.data[None]) @ self._apply(Rule("{0}*{1}"), factors)

    def _of_max(self, atom: Any) -> Sparse:
        groups, rows = linear_maps.along(atom.args[0].shape, atom.axis), self.read(atom.args[0])
        rule = atoms.extremum(type(atom).__name__, groups.shape[1])
        return self._apply(rule, [rows[members] for members in groups.T])

    _of_min = _of_max


def quoted(thing: Any) -> str:
    return plain(" ".join(str(thing).split()), 120)
