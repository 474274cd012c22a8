"""A polynomial identity as the data of a certificate."""

from fractions import Fraction
from typing import Any

from polynum.certificates.checker.box import Box
from polynum.certificates.checker.intervals import rational
from polynum.certificates.identity_proof import Constraint, IdentityProof, Term, Variable
from polynum.certificates.maker.numbers import spelled


def written_identity(proof: IdentityProof, box: Box) -> dict[str, Any]:
    """The terms are sorted, as the checker reuses the factors that neighbours share."""
    return {
        "kind": "identity",
        "variables": [_variable(variable, box) for variable in proof.variables],
        "constraints": [_constraint(constraint) for constraint in proof.constraints],
        "terms": [_term(term) for term in sorted(proof.terms, key=lambda t: sorted(t.factors))],
    }


def _variable(variable: Variable, box: Box) -> dict[str, Any]:
    least, most = rational(variable.shift), rational(variable.shift + variable.scale)
    if variable.kind == "rate":
        # The exact interval may be a rounding error wider. The residual pays for the difference.
        lower, upper = box.lower[variable.column], box.upper[variable.column]
        least = least if lower is None else min(least, lower)
        most = most if upper is None else max(most, upper)
    entry: dict[str, Any] = {"kind": variable.kind, "column": variable.column}
    entry |= {"shift": spelled(least), "scale": spelled(most - least)}
    if variable.kind == "logistic":
        entry |= {"a": _spelled(variable.a), "b": _spelled(variable.b)}
    return entry


def _constraint(constraint: Constraint) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "kind": constraint.kind,
        "index": constraint.index,
        "scale": _spelled(constraint.scale),
    }
    if constraint.kind == "row":
        entry["ceiling"] = _spelled(constraint.ceiling)
    elif constraint.kind == "square":
        entry["centre"] = _spelled(constraint.centre)
    elif constraint.kind == "cut":
        entry["loads"] = [[index, list(map(_spelled, own))] for index, own in constraint.loads]
    return entry


def _term(term: Term) -> dict[str, Any]:
    entry: dict[str, Any] = {"factors": term.factors, "weight": _spelled(term.weight)}
    if (term.monomials, term.squares) != (((),), ((1,),)):
        entry |= {"monomials": term.monomials, "squares": term.squares}
    return entry


def _spelled(number: Fraction) -> str:
    return spelled(rational(number))
