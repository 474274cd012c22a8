import numpy as np
import pytest

import polynum as pn
from tests.concave.helpers import assert_agree, case, one_link
from tests.concave.random_models import random_problem


def test_logarithmic_users_pay_their_weights_after_one_round():
    result = one_link(10, pn.Log(1), pn.Log(4)).solve("kelly")
    assert result.iterations == 1
    assert dict(result.payments) == pytest.approx({0: 1, 1: 4})


@pytest.mark.parametrize(
    ("name", "payments"),
    [
        ("log-and-linear", [1, 19, 0]),
        ("multipath", [1, 1]),
        ("link-cost", [1, 1]),
        ("concave-quadratic", [0, 0]),
        ("line-alpha-2", [1 + 2**0.5, 1 + 0.5**0.5, 1 + 0.5**0.5]),
    ],
)
def test_a_payment_is_the_rate_times_its_price(name, payments):
    assert np.asarray(case(name).solve("kelly").payments) == pytest.approx(payments, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_payments_buy_the_capacity(seed):
    problem = random_problem(seed, ("log", "alpha", "linear", "points"), multipath=True)
    result = problem.solve("kelly")
    assert result.status == "optimal"
    assert_agree(problem, result, problem.solve())
    revenue = np.asarray(result.prices) @ problem.capacity
    assert np.asarray(result.payments).sum() == pytest.approx(revenue, rel=1e-4)


def test_a_user_who_would_have_to_be_paid_is_named():
    flows = {"relay": pn.Flow({"l": -1}, "2*x - x^2", max_rate=3), "b": pn.Flow(["l"], "log(x)")}
    with pytest.raises(pn.MethodError, match=r"flow 'relay'.*'newton'"):
        pn.Problem({"l": 1}, flows).solve("kelly")
