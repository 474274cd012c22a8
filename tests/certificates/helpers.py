import math

import numpy as np

import polynum as pn
from polynum import certificates
from tests.conftest import CASES


def case(name):
    return pn.load(CASES / f"{name}.toml")


def proved(problem, method="auto", **options):
    """Solve, verify, and require that the verdict is as good as the solver's claim."""
    result = problem.solve(method, certify=True, **options)
    verdict = pn.verify(problem, result.certificate)
    size = max(abs(result.value), abs(result.bound), 1e-2 * problem.program.scale)
    assert verdict.value <= verdict.bound <= result.bound + 1e-8 * size
    assert abs(verdict.value - result.value) <= 1e-8 * size
    return result, verdict


def assert_brackets(verdict, optimum, width=1e-5):
    size = abs(optimum) or 1
    assert verdict.value <= optimum + 1e-10 * size
    assert verdict.bound >= optimum - 1e-10 * size
    assert verdict.bound - verdict.value <= width * size


def with_proof(problem, rates, proof=None, caps=()):
    """A certificate's data for these rates, with a proof written by the test."""
    no_prices = np.zeros(len(problem.program.limit))
    document = certificates.certify(problem, np.array(rates, float), no_prices).to_dict()
    return document | {"proof": proof or document["proof"], "caps": list(caps)}


def free_link(cost):
    return pn.Link(math.inf, cost)
