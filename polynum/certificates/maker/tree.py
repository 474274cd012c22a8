"""A tree of boxes as the data of a certificate."""

from typing import Any

from polynum.certificates.checker.form import Form
from polynum.certificates.checker.tree import STEPS
from polynum.certificates.maker.numbers import spelled_prices
from polynum.certificates.tree_proof import Step, TreeProof

_STEP_NAMES = {step.value: step.name.lower().replace("_", "-") for step in Step}


def written_tree(proof: TreeProof, form: Form) -> dict[str, Any]:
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
    prices = [spelled_prices(rows, values, form) for rows, values in proof.prices()]
    return {"kind": "tree", "prices": prices, "steps": steps}
