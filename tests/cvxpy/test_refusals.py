import cvxpy as cp
import numpy as np
import pytest

import polynum as pn
import polynum.cvxpy as pc

x = cp.Variable(2, nonneg=True, name="x")
free = cp.Variable(name="spare")
BOX = [x <= 1]


def refusal(objective, constraints):
    with pytest.raises(pn.ModelError) as caught:
        cp.Problem(cp.Maximize(objective), constraints).solve(method="polynum")
    return str(caught.value)


@pytest.mark.parametrize(
    "term",
    [
        cp.square(x[0] + x[1]),
        x[0] * x[1],
        cp.norm(x),
        cp.max(x),
        cp.minimum(x[0], x[1]),
        cp.log_sum_exp(x),
        cp.norm(cp.sum(x) * np.ones(2)),
        cp.quad_form(x, np.array([[1, 0.5], [0.5, 1]])),
    ],
    ids=str,
)
def test_a_term_that_is_not_separable_is_named(term):
    message = refusal(cp.sum_squares(x) + 2 * term, BOX)
    assert "not separable" in message and "x[0] and x[1]" in message
    assert " ".join(str(term).split())[:40] in message


def test_a_variable_with_no_bound_is_named():
    assert "spare has no bound" in refusal(cp.sum_squares(x) + cp.square(free), BOX)
    assert "x[1]" in refusal(cp.sum_squares(x), [x[0] <= 1])


@pytest.mark.parametrize("constraint", [cp.square(x[0]) <= 1, cp.norm(x) <= 1, cp.SOC(free, x)])
def test_a_nonlinear_constraint_is_named(constraint):
    assert str(constraint) in refusal(cp.sum_squares(x), [*BOX, constraint])


@pytest.mark.parametrize("attribute", ["integer", "boolean", "symmetric"])
def test_attributes_are_never_dropped(attribute):
    z = cp.Variable((2, 2), name="z", **{attribute: True})
    assert f"z is {attribute}" in refusal(cp.sum_squares(z), [z >= 0, z <= 1.5])


def test_other_mistakes():
    assert "does not know ceil" in refusal(cp.sum(cp.ceil(x)), BOX)
    assert "infinite" in refusal(cp.sum_squares(x), [x <= -np.inf])
    assert "x[0]" in refusal(cp.log(0.25 - cp.square(x[0])), BOX)
    with pytest.raises(pn.ModelError, match="a must be positive"):
        pc.rational_sigmoid(x, a=0, n=2)
    with pytest.raises(pn.MethodError, match="not last solved"):
        pc.result(cp.Problem(cp.Maximize(x[0]), BOX))
