"""Formulas against sympy and dense grids: their class, values, derivatives, shape and peaks."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import polynum as pn
from polynum.utilities.formulas.expression import parse
from polynum.utilities.objective import Objective

X = sympy.Symbol("x", positive=True)
CLASSES = {
    "2*log(1 + x)": "log",
    "ln(3*x) + 4": "log",
    "log(1 + x/10)": "formula",
    "sqrt(x)": "alpha-fair",
    "-1/x": "alpha-fair",
    "2*x^1.5": "alpha-fair",
    "-x**-3/3": "alpha-fair",
    "2*x + 1": "linear",
    "(1e16 + 1)*x - 1e16*x": "linear",
    "x^3 - x": "polynomial",
    "(x - 1)^2*(x - 3)^2*(4 - x)": "formula",
    "-x^2 + 2^3^2": "polynomial",
    "3/(1 + exp(8 - 2*x))": "logistic",
    "exp(x)/(4 + exp(x))": "logistic",
    "1/(1 + exp(5 - x)) - 1/(1 + exp(5))": "logistic",
    "1/(2 + 3*exp(x - 2))": "logistic",
    "tanh(1 - x)": "formula",
    "x^2/(4 + x^2)": "rational-sigmoid",
    "1/(1 + x)": "formula",
    "min(3*x, 2 + x, 5)": "piecewise-linear",
    "max(0, min(x - 1, 2), 3*x - 10)": "piecewise-linear",
    "1 - exp(-x)": "formula",
    "x^2*(3 - x)": "polynomial",
    "log2(x) + pi": "log",
    "abs(x - 2) - e*x": "piecewise-linear",
    "abs(sin(2*x)) + cos(x)": "formula",
    "log10(1 + x^2) - log1p(e^x)": "formula",
    "x*log(1 + 40/x)": "formula",
    "x^x": "formula",
    "x - 2*x*log(x/3)": "formula",
    "x*log(x) + 1": "formula",
    "-x*log(x) + sqrt(x)": "formula",
    "atan(2*x - 4) + 0.1*sqrt(x)": "formula",
    "max(log(1 + x), x^2/4)": "formula",
    "min(sqrt(x), 0.3*x + 0.5)": "formula",
    "x*exp(-x) + exp(-40*(x - 3)^2)": "formula",
    "(1 + x)^x / 100": "formula",
    "x^2/(4 + x^2) + tanh(x)": "formula",
    "sqrt(25 - x^2)": "formula",
    "sqrt(x)*log(1 + sqrt(x))": "formula",
}


def symbolic(node):
    if node.op in ("number", "x"):
        return X if node.op == "x" else sympy.Rational(node.number)
    a, *rest = map(symbolic, node.args)
    if node.op in ("abs", "log1p"):
        return sympy.log(1 + a) if node.op == "log1p" else sympy.Piecewise((a, a >= 0), (-a, True))
    if not rest:
        return -a if node.op == "neg" else getattr(sympy, node.op)(a)
    (b,) = rest
    if node.op in ("min", "max"):
        return sympy.Piecewise((a, a <= b if node.op == "min" else a >= b), (b, True))
    return {"+": a + b, "-": a - b, "*": a * b, "/": a / b}[node.op] if node.op != "^" else a**b


def copies(spec, count):
    return Objective.from_blocks(spec, count)


@pytest.mark.parametrize("text", CLASSES)
def test_class_values_and_derivatives(text):
    x = np.linspace(0.13, 4.87, 12)
    objective, expression = copies(text, len(x)), symbolic(parse(text))
    assert objective.blocks[0].utility.kind == CLASSES[text]
    for order, fact in enumerate((objective.value, objective.slope, objective.curvature)):
        known = sympy.lambdify(X, expression.diff(X, order), "mpmath")
        assert fact(x) == pytest.approx([float(known(at)) for at in x], rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("text", CLASSES)
def test_peaks_are_true_and_tight(text):
    rng = np.random.default_rng(0)
    low = np.append(0, rng.uniform(0, 2.5, 29))
    high = np.append(5, rng.uniform(2.5, 5, 29))
    price = rng.normal(0.5, 1, 30)
    objective = copies(text, 30)
    rate, top = objective.on(low, high).peak(price)
    grid = np.linspace(low, high, 4001)
    net = copies(text, grid.size).value(grid.ravel()).reshape(grid.shape) - price * grid
    assert (top >= net.max(axis=0)).all()
    assert top == pytest.approx(objective.value(rate) - price * rate, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("utility", "low", "high", "concave"),
    [
        ("4*x - x^2", 0, 9, True),
        ("-(x - 1)^4", 0, 3, True),
        ("x^3 - 6*x^2", 0, 2, True),
        ("x^3 - 6*x^2", 0, 2.01, False),
        (pn.Logistic(1, -5), 5, 9, True),
        (pn.Logistic(1, -5), 4.9, 9, False),
        (pn.Logistic(1, -5), 0, 1e10, False),
        (pn.RationalSigmoid(4, 1), 0, 9, True),
        (pn.PiecewiseLinear([[0, 0], [1, 1], [2, 3]]), 0, 1, True),
        (pn.PiecewiseLinear([[0, 0], [1, 1], [2, 3]]), 0, 2, False),
        (pn.PiecewiseLinear([[0, 0], [0.1, 0.3], [0.3, 0.9], [0.7, 2.1]]), 0, 2, True),
        ("min(log(1 + x), 0.5*x)", 0, 1e9, True),
        ("1 - exp(-x)", 0, 1e10, True),
        ("x/(1 + x) + atan(x)", 0, 1e4, True),
        ("max(log(1 + x), 2*log(x + 0.5))", 0, 9, False),
        ("log(1 + x) + 0.001*exp(-1e8*(x - 0.31)^2)", 0, 9, False),
    ],
)
def test_concavity_is_decided_on_the_interval(utility, low, high, concave):
    assert (
        copies(utility, 1).on(np.array([low], float), np.array([high], float)).concave[0] == concave
    )


@pytest.mark.parametrize("text", ["x^2/(1 + x^2) - x/100", "exp(x - 5)/(1 + exp(x - 5)) + 0.01*x"])
def test_a_sigmoid_in_a_sum_is_resolved_on_a_wide_link(text):
    pieces = copies(text, 1).on(np.zeros(1), np.full(1, 1e10)).pieces
    assert len(pieces.left) < 50 and (pieces.slack < 1e-13 * (1 + pieces.right)).all()


@pytest.mark.parametrize(
    ("text", "high", "top"),
    [("min(1, 1e130*x) - x", 9, 1), ("min(1, 1e250*x) - x", 9, 1), ("x - x^2", 1e140, 0.25)],
)
def test_a_peak_next_to_zero_is_found(text, high, top):
    curves = copies(text, 1).on(np.zeros(1), np.full(1, float(high)))
    assert curves.peak(np.zeros(1))[1][0] == pytest.approx(top, rel=1e-12)


def test_a_needle_is_found():
    curves = copies("exp(-1e12*(x - 0.7234)^2)", 1).on(np.zeros(1), np.full(1, 10.0))
    assert curves.peak(np.zeros(1))[1][0] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "missing"),
        ("2x", "write products with"),
        ("lgo(x)", "did you mean 'log'"),
        ("log(x", r"expected \)"),
        ("log(x, 2)", "one argument"),
        ("min(x)", "two or more"),
        ("y + 1", "unknown name 'y'"),
        ("__import__('os')", "unknown name"),
        ("x.real", "unexpected"),
        ("x/0", "divides by zero"),
        ("x + log(-1)", "undefined"),
        ("1e999*x", "out of range"),
        ("x^999999999", "limit"),
        ("(x^100)^100", "limit"),
        ("9^9^9*x", "too large"),
        ("(" * 500 + "x" + ")" * 500, "nesting"),
        ("x+" * 2000 + "x", "limit"),
        ("log(x - 1)", "no finite value"),
        ("1/(x - 1)", "no finite value"),
        ("1/x", "no finite value"),
        ("sqrt((x - 1)^2 - 1e-6)", "no finite value"),
        ("log((x - 0.7)^2)", "no finite value"),
        ("0*log(x - 1) + x", "no finite value"),
        ("exp(1000*x)", "no finite value"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_formula_names_its_flow(text, complaint):
    with pytest.raises(pn.ModelError, match=f"flow 'video'.*{complaint}"):
        pn.Problem({"a": 3}, {"video": pn.Flow(["a"], text)})


TOKENS = [
    *["x", "x", "x", "0", "1", "2", "0.5", "1e3", "+", "-", "*", "/", "^", "(", ")", ")", ","],
    "log(",
    "exp(",
    "min(",
    "sqrt(",
    "tanh(",
]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map(" ".join) | st.text(max_size=8))
def test_any_text_is_a_model_or_a_model_error(text):
    try:
        problem = pn.Problem({"a": 3}, {"f": pn.Flow(["a"], text)})
    except pn.ModelError as error:
        assert "flow 'f'" in str(error)
    else:
        assert problem.program.bound(np.zeros(1)) >= problem.value(np.array([1.3]))


def test_numbers_are_exact_decimals():
    assert parse("0.1").number == Fraction(1, 10)
    assert pn.Linear(0.1).tree().args[0].number == Fraction(1, 10)


def test_sympy_expressions_take_the_fast_path():
    r = sympy.Symbol("rate")
    objective = Objective.of([3 / (1 + sympy.exp(5 - r)), r**2 / 3, sympy.pi * sympy.Min(r, 1)])
    kinds = [block.utility.kind for block in objective.blocks]
    assert kinds == ["logistic", "polynomial", "piecewise-linear"]
    assert objective.value(np.array([5.0, 3, 2])) == pytest.approx([1.5, 3, np.pi])
    for wrong in (r * X, sympy.tan(r)):
        with pytest.raises(pn.ModelError, match="flow 0"):
            Objective.of([wrong])
