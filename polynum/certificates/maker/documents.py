"""A certificate as the data of its JSON file."""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import ctx

from polynum.certificates.checker.box import Box, Lagrangian, read_prices
from polynum.certificates.checker.check import FORMAT
from polynum.certificates.checker.fingerprint import fingerprint, labels
from polynum.certificates.checker.form import Entries, Form
from polynum.certificates.checker.intervals import PRECISION, rational
from polynum.certificates.checker.tree import STEPS
from polynum.certificates.identity_proof import Constraint, IdentityProof, Term, Variable
from polynum.certificates.maker import caps
from polynum.certificates.maker.allocation import exact_rates, refuting_prices
from polynum.certificates.maker.numbers import spelled, spelled_pairs
from polynum.certificates.maker.simplex import Conflict
from polynum.certificates.tree_proof import Step, TreeProof
from polynum.common.arrays import Floats, Ints
from polynum.program.presolve import PresolvedModel

_STEP_NAMES = {step.value: step.name.lower().replace("_", "-") for step in Step}


def of_bound(
    model: PresolvedModel, path_rates: Floats, proof: Floats | IdentityProof | TreeProof
) -> dict[str, Any]:
    form = _form(model)
    try:
        rates = exact_rates(form, path_rates)
    except Conflict as conflict:  # the rates fit only within the rounding of floats
        return _of_conflict(form, conflict.weights)
    with ctx.workprec(PRECISION):
        box = Box(form)
        box.propagate()
        if isinstance(proof, IdentityProof):
            listed, written = caps.justify(model, box), _identity(proof, box)
        elif isinstance(proof, TreeProof):
            listed, written = caps.justify(model, box), _tree(proof, form)
        else:
            rows = np.flatnonzero(proof > 0)
            written = {"kind": "prices", "prices": _prices(rows, proof[rows], form)}
            alone = _prove_alone(model, box, proof, written["prices"])
            listed = [] if alone else caps.justify(model, box)
    return _document(form, [list(map(spelled, own)) for own in rates], listed, written)


def of_infeasibility(model: PresolvedModel) -> dict[str, Any]:
    form = _form(model)
    return _of_conflict(form, refuting_prices(form))


def _form(model: PresolvedModel) -> Form:
    return Form(model, range(len(model.link_names)), range(len(model.flow_names)))


def _of_conflict(form: Form, prices: Entries) -> dict[str, Any]:
    return _document(form, None, [], {"kind": "infeasible", "prices": spelled_pairs(prices)})


def _document(form: Form, rates: Any, listed: list[Any], proof: dict[str, Any]) -> dict[str, Any]:
    links, flows = labels(form.link_names), labels(form.flow_names)
    return {
        "format": FORMAT,
        "fingerprint": fingerprint(form, links, flows),
        "links": links,
        "flows": flows,
        "rates": rates,
        "caps": listed,
        "proof": proof,
    }


def _prices(rows: Ints, values: Floats, form: Form) -> list[list[Any]]:
    pairs = zip(rows.tolist(), values.tolist(), strict=True)
    return [[row, repr(price)] for row, price in pairs if form.limit[row] is not None]


def _prove_alone(model: PresolvedModel, box: Box, prices: Floats, written: list[Any]) -> bool:
    """Whether the prices prove their bound even where rates have no upper limit."""
    if None not in box.upper or None in box.lower:
        return False
    exact = Lagrangian(box, read_prices(written, box.form), range(len(box.upper))).bound
    bound = model.program.bound(prices) + model.program.forgone
    return bool(exact <= bound + 1e-11 * max(abs(bound), model.program.scale))


def _tree(proof: TreeProof, form: Form) -> dict[str, Any]:
    groups, steps = proof.groups(), []
    arrays = proof.kind, proof.column, proof.point, proof.source
    for kind, column, point, source in zip(*(array.tolist() for array in arrays), strict=True):
        name = _STEP_NAMES[kind]
        if name == "part":
            steps.append([name, groups[source].tolist()])
        elif STEPS[name][0] == 0:
            steps.append([name, source])
        else:
            steps.append([name, column, repr(point), source][: 1 + len(STEPS[name][1])])
    prices = [_prices(rows, values, form) for rows, values in proof.prices()]
    return {"kind": "tree", "prices": prices, "steps": steps}


def _identity(proof: IdentityProof, box: Box) -> dict[str, Any]:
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
    entry = {
        "kind": constraint.kind,
        "index": constraint.index,
        "scale": _spelled(constraint.scale),
    }
    return entry | {"ceiling": _spelled(constraint.ceiling)} if constraint.kind == "row" else entry


def _term(term: Term) -> dict[str, Any]:
    entry: dict[str, Any] = {"factors": term.factors, "weight": _spelled(term.weight)}
    if (term.monomials, term.squares) != (((),), ((1,),)):
        entry |= {"monomials": term.monomials, "squares": term.squares}
    return entry


def _spelled(number: Fraction) -> str:
    return spelled(rational(number))
