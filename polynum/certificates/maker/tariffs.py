"""Tariffs as the data of a certificate."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from polynum.certificates.checker.form import Form
from polynum.certificates.maker.numbers import spelled_prices
from polynum.certificates.tariff_proof import Leaf, TariffProof
from polynum.common.progress import report

_DIGITS = 11  # of a typical utility
_HEADROOM = 1e3  # charges this many times larger still fit the checker's integers


def written_tariffs(proof: TariffProof, form: Form) -> dict[str, Any]:
    leaves = (step for step in proof.steps if isinstance(step, Leaf))
    largest = max(np.abs(leaf.charges[leaf.listed]).max(initial=0.0) for leaf in leaves)
    power = math.floor(math.log10(max(proof.scale, largest / _HEADROOM))) - _DIGITS
    steps: list[Any] = []
    for step in proof.steps:
        report(len(steps), len(proof.steps), "writing tariffs")
        if isinstance(step, Leaf):
            prices = spelled_prices(step.prices, form)
            steps.append(["leaf", prices, _tariffs(proof, step, 10.0**power)])
        else:
            pairs = zip(step.paths.tolist(), step.rates.tolist(), strict=True)
            steps.append(["split", step.flow, [[path, repr(rate)] for path, rate in pairs]])
    grids = [[row, str(step), stepped] for row, step, stepped in proof.grids]
    return {"kind": "tariffs", "unit": f"1e{power}", "grids": grids, "steps": steps}


def _tariffs(proof: TariffProof, leaf: Leaf, unit: float) -> list[Any]:
    """Each from zero at its first knot, and with only the knots at which it reaches a new height.

    A link gains nothing from a tariff that falls, so this leaves the bound as it is or lowers it.
    """
    row, flow, position = (array[leaf.listed] for array in (proof.row, proof.flow, proof.position))
    starts = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(flow, prepend=-1)).tolist()
    charges, positions, tariffs = (leaf.charges[leaf.listed] / unit).tolist(), position.tolist(), []
    for start, stop in pairwise([*starts, len(row)]):
        knots = [positions[start], 0]
        for knot in range(start + 1, stop):
            if (charge := round(charges[knot] - charges[start])) > knots[-1]:
                knots += positions[knot], charge
        if knots != [0, 0]:
            tariffs.append([int(row[start]), int(flow[start]), *knots])
    return tariffs
