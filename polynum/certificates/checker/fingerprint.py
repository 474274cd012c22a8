"""A digest of what a model says, whatever the order and the layout of its file."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from polynum.certificates.checker.form import Form
from polynum.certificates.checker.intervals import End
from polynum.formulas.expression import Node


def labels(names: Iterable[Any]) -> list[str]:
    """Names as text. Of several that read alike, as 1 and "1" do, the later get a mark added."""
    taken: dict[str, None] = {}
    for name in names:
        label = str(name)
        while label in taken:
            label += "'"
        taken[label] = None
    return list(taken)


def fingerprint(form: Form, links: list[str], flows: list[str]) -> str:
    """`links` and `flows` are the labels of the form's links and flows."""
    costs = {link: _text(form.trees[load].args[0]) for link, load in form.load_of.items()}
    described = {
        "links": {
            label: [_number(form.capacity[link]), costs.get(link)]
            for link, label in enumerate(links)
        },
        "flows": {
            label: [
                _text(form.trees[flow]),
                _number(form.lower[flow]),
                _number(form.upper[flow]),
                [
                    {links[row]: str(use) for row, use in form.columns[path] if row < len(links)}
                    for path in form.paths[flow]
                ],
            ]
            for flow, label in enumerate(flows)
        },
    }
    text = json.dumps(described, sort_keys=True, separators=(",", ":"))
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def _number(end: End) -> str:
    return "inf" if end is None else str(end)


def _text(tree: Node) -> str:
    if tree.op in ("number", "x"):
        return "x" if tree.op == "x" else str(tree.number)
    return f"{tree.op}({','.join(map(_text, tree.args))})"
