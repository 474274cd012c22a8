"""No altered or forged identity proves a bound below the optimum."""

import copy
import itertools
import json
import random
from fractions import Fraction
from functools import cache
from math import prod

import mpmath
import numpy as np
import pytest

import polynum as pn
from polynum.certificates.checker.identities.identity import _Identity

LINE, SIGNED = [[1, 1, 0], [1, 0, 1]], [[1, 2, -1], [0.5, 0, 1]]


def sigmoid(a, b, weight=1):
    return f"{weight}/(1 + exp(-({a}*x + {b})))", lambda x: weight / (1 + mpmath.exp(-a * x - b))


SQUARE, BUMP = ("x^2", lambda x: x**2), ("2*x^2 - x^3", lambda x: 2 * x**2 - x**3)
QUOTIENT = "x^2/(4 + x^2)", lambda x: x**2 / (4 + x**2)
TANH, HELD = ("tanh(x - 2)", lambda x: mpmath.tanh(x - 2)), ("sqrt(x)", mpmath.sqrt)
IRRATIONAL = "sqrt(2)*x^2 - log(3)*x", lambda x: mpmath.sqrt(2) * x**2 - mpmath.log(3) * x

# The routing, the capacities, each flow's utility, its rate limits, and the method.
MODELS = {
    "squares": (LINE, [1, 2], [SQUARE] * 3, [(0, 9)] * 3, pn.Schmudgen(2)),
    "signed": (SIGNED, [2, 3], [SQUARE, IRRATIONAL, SQUARE], [(0.5, 2)] * 3, pn.Handelman(2)),
    "held": (LINE, [3, 4], [HELD, SQUARE, SQUARE], [(1, 1), (0, 9), (0, 9)], pn.Schmudgen(2)),
    "quotient": (LINE, [3, 2], [QUOTIENT, SQUARE, BUMP], [(0, 9)] * 3, pn.Putinar(4, sparse=True)),
    "inside": (LINE, [2, 5], [BUMP, BUMP, BUMP], [(0, 2)] * 3, pn.Handelman()),
    "logistic": (LINE, [4, 8], [sigmoid(1, -5), sigmoid(2, -3), TANH], [(0, 9)] * 3, pn.Putinar(4)),
    "cuts": (LINE, [12, 13], [sigmoid(1, -2, 3)] * 3, [(0, 13)] * 3, pn.Schmudgen()),
    "signed cuts": (SIGNED, [3, 20], [sigmoid(1, -1)] * 3, [(0, 9)] * 3, pn.Handelman()),
}


def problem_of(routing, capacity, utilities, limits, scale=1.0):
    low, high = np.array(limits, float).T
    formulas = [text for text, _ in utilities]
    capacity = scale * np.array(capacity)
    return pn.Problem.from_matrix(routing, capacity, formulas, min_rate=low, max_rate=high)


@cache
def setting(name):
    """The problem, its certificate, feasible points, and the best of their values."""
    routing, capacity, utilities, limits, method = MODELS[name]
    problem = problem_of(routing, capacity, utilities, limits)
    result = problem.solve(method, certify=True)
    axes = [np.unique(np.linspace(low, min(high, max(capacity)), 25)) for low, high in limits]
    grid = np.array(list(itertools.product(*axes)))
    grid = grid[(grid @ np.array(routing).T <= capacity).all(axis=1)]
    tables = [{x: float(u(x)) for x in axis} for (_, u), axis in zip(utilities, axes, strict=True)]
    values = [sum(table[x] for table, x in zip(tables, point, strict=True)) for point in grid]
    directions = np.vstack([np.random.default_rng(0).normal(size=(8, 3)), np.ones(3)])
    points = [*grid[(grid @ directions.T).argmax(axis=0)], *grid[:: len(grid) // 5 + 1]]
    points.append(np.asarray(result.rates) * (1 - 1e-11) + 1e-11 * grid.mean(axis=0))
    document = json.loads(json.dumps(result.certificate.to_dict()))
    return problem, document, points, max(*values, result.value)


def leaves(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from leaves(value)


def alter(parts, rng):
    """Change one number, index or kind, or drop or repeat one entry."""
    holder, key = rng.choice([leaf for part in parts for leaf in leaves(part)] or [([0], 0)])
    value = holder[key]
    if key == "kind":
        kinds = ["rate", "logistic", "utility", "lower", "upper", "row", "square", "cut"]
        holder[key] = rng.choice(kinds)
    elif isinstance(value, str):
        factor = rng.choice([-1, 0, 2, Fraction(1, 2), Fraction(999, 1000), Fraction(1001, 1000)])
        holder[key] = str(Fraction(value) * factor + rng.choice([0, 0, 0, 1, -1]))
    elif isinstance(value, int):
        holder[key] = rng.choice([value + 1, value - 1, -value, 0])
    elif isinstance(holder, list) and rng.random() < 0.5:
        holder.append(copy.deepcopy(value))
    else:
        del holder[key]


def bound_of(problem, document):
    try:
        return float(pn.verify(problem, document).bound)
    except pn.CertificateError:
        return None


ROUNDS = [60, pytest.param(400, marks=pytest.mark.slow)]


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("name", MODELS)
def test_an_altered_identity_is_refused_or_still_true(name, rounds):
    problem, document, _, optimum = setting(name)
    rng, accepted = random.Random(rounds), 0
    for _ in range(rounds // 3):
        proof = json.loads(json.dumps(document["proof"]))
        for _ in range(rng.randint(1, 2)):
            alter([proof[rng.choice(["variables", "constraints", "terms"])]], rng)
        if (bound := bound_of(problem, document | {"proof": proof})) is not None:
            accepted += 1
            assert bound >= optimum - 1e-10 * abs(optimum)
    assert 0 < accepted < rounds // 3


@pytest.mark.parametrize("scale", [0.8, 0.999])
@pytest.mark.parametrize("name", MODELS)
def test_the_identity_of_a_smaller_network_proves_nothing_false(name, scale):
    """Its multipliers are tuned to a bound that is false here."""
    problem, document, _, optimum = setting(name)
    *parts, method = MODELS[name]
    smaller = problem_of(*parts, scale).solve(method, certify=True).certificate.to_dict()["proof"]
    own_ranges = smaller | {"variables": document["proof"]["variables"]}
    for proof in (smaller, own_ranges):
        bound = bound_of(problem, document | {"proof": json.loads(json.dumps(proof))})
        assert bound is None or bound >= optimum - 1e-10 * abs(optimum)


def real(number):
    number = Fraction(str(number))
    return mpmath.mpf(number.numerator) / number.denominator


def coordinate(variable, utilities, rates):
    rate = quantity = mpmath.mpf(rates[variable["column"]])
    if variable["kind"] == "logistic":
        quantity = 1 / (1 + mpmath.exp(-real(variable["a"]) * rate - real(variable["b"])))
    elif variable["kind"] == "utility":
        quantity = utilities[variable["column"]][1](rate)
    return (quantity - real(variable["shift"])) / real(variable["scale"])


def value_of(polynomial, primes, t):
    def power(monomial, prime):
        return next(k for k in itertools.count() if monomial % prime ** (k + 1))

    return sum(
        real(c) * prod(own ** power(m, prime) for own, prime in zip(t, primes, strict=True))
        for m, c in polynomial.items()
    )


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("name", MODELS)
def test_whatever_is_accepted_holds_at_feasible_points(name, rounds, monkeypatch):
    """So no choice of multipliers, however cunning, could make a false bound of it."""
    problem, document, points, _ = setting(name)
    utilities, rng, seen = MODELS[name][2], random.Random(rounds), []
    bound = _Identity.bound
    monkeypatch.setattr(_Identity, "bound", lambda self: seen.append(self) or bound(self))
    for _ in range(rounds):
        proof = copy.deepcopy(document["proof"] | {"terms": []})
        alter([proof["variables"], proof["constraints"]], rng)
        if bound_of(problem, document | {"proof": proof}) is None:
            continue
        identity, primes = seen[-1], seen[-1].ring.primes
        for rates in rng.sample(points, 2):
            with mpmath.workprec(200):
                t = [coordinate(variable, utilities, rates) for variable in proof["variables"]]
                utility = sum(u(mpmath.mpf(x)) for (_, u), x in zip(utilities, rates, strict=True))
                claimed = value_of(identity.total, primes, t) + float(identity.held.upper())
                assert all(-1e-14 <= own <= 1 + 1e-14 for own in t)
                assert claimed >= utility - 1e-13
                assert all(value_of(g, primes, t) >= -1e-13 for g in identity.constraints)
    assert len(seen) > rounds / 20


def test_the_forgeries_reach_every_kind_of_constraint():
    kinds = {own["kind"] for name in MODELS for own in setting(name)[1]["proof"]["constraints"]}
    assert kinds == {"lower", "upper", "utility", "row", "square", "cut"}
