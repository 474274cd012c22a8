"""Seeded random formulas against Arb, at rates and constants across the whole range of floats."""

import operator

import numpy as np
import pytest
from flint import arb, fmpq

from polynum.common.arrays import EPS
from polynum.common.threads import precision
from polynum.errors import ModelError
from polynum.utilities.formulas import scalar, tape
from polynum.utilities.formulas.enclosures import enclose
from polynum.utilities.formulas.expression import parse
from polynum.utilities.formulas.folding import folded
from polynum.utilities.formulas.intervals import Interval
from polynum.utilities.formulas.recording import record
from polynum.utilities.objective import Objective

ONE = ["exp({})", "log({})", "log1p({})", "sqrt({})", "tanh({})", "atan({})", "abs({})", "(-{})"]
ONE += ["sin({})", "cos({})", "{}^2", "{}^50", "{}^-3", "{}^0.02", "{}^1.7", "(1 - exp({}))"]
ONE += ["log(1 + exp({}))", "(3/(2 + exp({})))", "(2*{0}/(5 + {0}))", "log(1 + {})"]
ONE += ["({0}*(log(2*{0}) - 3))", "(x*log2(1 + 40/x) + {})"]
TWO = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "min({}, {})", "max({}, {})"]
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def random_formula(rng, depth):
    if depth == 0:
        scale = rng.choice([1, 1, 1, 10, 150])
        return "x" if rng.random() < 0.7 else f"{10 ** rng.uniform(-scale, scale):.2g}"
    if rng.random() < 0.55:
        return rng.choice(ONE).format(f"({random_formula(rng, depth - 1)})")
    parts = random_formula(rng, depth - 1), random_formula(rng, rng.integers(depth))
    return rng.choice(TWO).format(*rng.permutation(parts))


def ball(node, x):
    if node.op in ("x", "number"):
        return x if node.op == "x" else arb(fmpq(*node.number.as_integer_ratio()))
    a, *rest = (ball(arg, x) for arg in node.args)
    if node.op in ("neg", "abs"):
        return -a if node.op == "neg" else abs(a)
    if node.op == "exp" and abs(a) > 1e100:
        return arb("nan")
    if node.op == "^":
        return a ** rest[0]
    return ARITHMETIC[node.op](a, *rest) if node.op in ARITHMETIC else getattr(a, node.op)(*rest)


def truths(tree, x):
    """The value and two derivatives, by differences too fine for a float to see; or nothing."""
    with precision(4000):
        step = arb(x) * arb(2) ** -1100
        before, here, after = (ball(tree, arb(x) + k * step) for k in (-1, 0, 1))
        if all(part.is_finite() for part in (before, here, after)) and abs(here) < 1e300:
            return here, (after - before) / (2 * step), (after - 2 * here + before) / step**2
    return None


def cases(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        text = random_formula(rng, rng.integers(1, 5))
        x = 10 ** (rng.uniform(-1, 1, 6) * [1, 1, 3, 3, 20, 300])
        try:
            objective = Objective.from_blocks(text, 1)
            tree = folded(parse(text))
            ops, p = tape.as_arrays(record(tree))
        except ModelError:
            continue
        if tree.op == "number":
            known = truths(parse(text), 1.0) or [0]
            assert not abs(known[0] - float(tree.number)) > 70 * EPS * abs(
                known[0]
            ) + 1e-300 or known == [0], text
            continue
        for rate in x:
            if (known := truths(tree, rate)) is not None:
                yield text, objective, ops, p, np.array([rate]), known


def check_enclosures(seed, count):
    checked = 0
    for text, _, ops, p, x, known in cases(seed, count):
        for spread in (2 * EPS, 0.3):
            bounds = enclose(ops, p, Interval(x * (1 - spread), x * (1 + spread)))[0]
            for order, (truth, span) in enumerate(zip(known, bounds, strict=True)):
                noise = abs(known[0]) * arb(2) ** -1500 / arb(x[0]) ** order + arb(2) ** -1500
                assert not truth + noise < span.low[0], (text, x[0], order, spread)
                assert not truth - noise > span.high[0], (text, x[0], order, spread)
                assert span.low[0] <= span.high[0], (text, x[0], order, spread)
        checked += 1
    return checked


def check_values(seed, count):
    errors = []
    for text, objective, ops, p, x, (value, slope, _) in cases(seed, count):
        with np.errstate(all="ignore"):
            own, own_slope, size = scalar.evaluate(ops, p[:, 0], x[0])
        allowances = (own, size), (objective.value(x)[0], objective.magnitude(x)[0])
        for found, magnitude in allowances:
            assert not abs(value - found) > 8 * EPS * magnitude + 1e-300, (text, x[0])
        if abs(slope) < 1e300 and size < 1e6 * abs(own):
            for found in (own_slope, objective.slope(x)[0]):
                scale = abs(slope) + 1e-4 * abs(value) / x[0] + 1e-300
                errors.append(not abs(slope - found) < 1e-8 * scale)
    return errors


def test_enclosures_hold_the_value_and_two_derivatives():
    assert check_enclosures(0, 70) > 200


def test_values_are_within_their_rounding_allowance_and_slopes_are_right():
    errors = check_values(1, 100)
    assert len(errors) > 400 and np.mean(errors) < 0.01  # a formula's own cancellation spoils some


@pytest.mark.parametrize(
    ("text", "x", "value", "slope"),
    [
        ("log(1 + exp(x))", 1e305, 1e305, 1),
        ("log(x + exp(x))", 1e30, 1e30, 1),
        ("(1 + x^50)^(1/50)", 1e200, 1e200, 1),
        ("exp(-x)*exp(x/2)^2", 5000, 1, 0),
        ("(x/1e9)^50", 2e9, 2.0**50, 50 * 2.0**49 / 1e9),
        ("log(1 + x/1e12)", 1, 1e-12, 1e-12),
        ("log1p(x)", 1e-20, 1e-20, 1),
        ("1e12*tanh(x/1e12)", 1, 1, 1),
        ("x^1e-20", 2, 1, 0.5e-20),
        ("1e18/(1 + x)", 1e18, 1, -1e-18),
        ("1e18/(1 + exp(x))", 40, 1e18 * np.exp(-40), -1e18 * np.exp(-40)),
        ("1e18*x^2/(1e18 + x^2) + log(1 + x)", 10, 100 + np.log(11), 20 + 1 / 11),
        ("-(x - 1e9)^2", 1e9 + 1, -1, -2),
        ("(x - 1e9)*(1e9 - x)", 1e9 + 1, -1, -2),
        ("(sqrt(1e20 + 1) - 1e10)*1e10*x", 1, 0.5, 0.5),
    ],
)
def test_the_value_is_that_of_the_formula_as_written(text, x, value, slope):
    objective, at = Objective.of([text]), np.array([x], float)
    assert objective.value(at)[0] == pytest.approx(value, rel=1e-11, abs=0)
    assert objective.slope(at)[0] == pytest.approx(slope, rel=1e-11, abs=0 if slope else 1e-11)
