"""Utilities that jump: their values, pieces and peaks, against the checker's exact curves."""

import numpy as np
import pytest

import polynum as pn
from polynum.certificates.checker.curves.peaks import curve_of
from polynum.certificates.checker.intervals import rational
from polynum.common.arrays import exact
from polynum.utilities.kinds import PiecewiseLinear, Steps
from polynum.utilities.objective import Objective


def q(number):
    return rational(exact(number))


def curves_of(utility, low, high):
    return Objective.of([utility]).on(np.array([float(low)]), np.array([float(high)]))


def random_jumpy(rng):
    x = np.sort(rng.choice(30, 4, replace=False)) / 10
    if rng.random() < 0.5:
        return Steps(x, rng.integers(-3, 9, 4))
    x = np.repeat(x - x[0], rng.integers(1, 3, 4)).round(1)
    return PiecewiseLinear(np.column_stack([x, rng.integers(-3, 9, len(x))]))


def test_values_on_and_beside_rungs():
    assert Steps([1, 2], [5, 3])([0, 1, 2, 2.1]).tolist() == [0, 5, 5, 3]
    assert Steps([0, 2], [-4, 3])([0, 1, 2]).tolist() == [-4, -4, 3]
    assert Steps(3, 5)([np.nextafter(3, 0), 3]).tolist() == [0, 5]
    assert Steps([[1, 2], [3, 3]], [[1, 2], [7, 7]])([2, 3]).tolist() == [2, 7]
    assert PiecewiseLinear([(0, 0), (0, -3), (2, 1), (2, 4)])([0, 1, 2, 3]).tolist() == [
        0,
        -1,
        4,
        4,
    ]


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Steps([2, 1], [1, 2]), "must increase"),
        (lambda: Steps([1, 1], [1, 2]), "must increase"),
        (lambda: Steps([-1], [1]), "negative"),
        (lambda: Steps([1, 2], [1]), "equal length"),
        (lambda: Steps([[1], [np.nan]], [1]), r"finite \(entry 1\)"),
        (lambda: PiecewiseLinear([(1, 0), (1, 1), (1, 2)]), "three times"),
    ],
)
def test_bad_jumps_are_refused(make, complaint):
    with pytest.raises(pn.ModelError, match=complaint):
        make()


def test_a_jump_counts_only_with_both_sides_in_reach():
    ladder = Steps([1, 2], [5, 7])
    assert curves_of(ladder, 1, 2).jumps[1].tolist() == [2]
    assert not curves_of(ladder, 1, 2).concave[0]
    assert curves_of(ladder, 1, 1.9).concave[0]
    assert curves_of(ladder, 0, 2).pieces.right.tolist() == [1 - 2**-53, 1, 2 - 2**-52, 2]


def test_values_pieces_and_peaks_equal_the_exact_ones():
    rng = np.random.default_rng(0)
    for _ in range(200):
        utility, (low, high) = random_jumpy(rng), np.sort(rng.integers(0, 32, 2)) / 10
        curves, curve = curves_of(utility, low, high), curve_of(utility.tree(), q(low), q(high))
        _, left, right, concave, _ = curves.pieces
        assert [low, *right] == [*left, high]
        assert (np.nextafter(left, 9) == right)[~concave].all()
        assert (~concave).sum() == len(curves.jumps[0])
        for x in [*left, *right]:
            assert utility(x) == pytest.approx(float(curve.value(q(x))), abs=1e-12)
        for price in (-1.5, 0.0, 2.0):
            (rate,), (top,) = curves.peak(np.array([price]))
            best = float(curve.peak(q(price), q(low), q(high)))
            assert best <= top <= best + 1e-11
            assert utility(rate) - price * rate == pytest.approx(best, abs=1e-11)


def test_only_a_given_falling_line_is_reported_past_its_end():
    cost = PiecewiseLinear([(0, 0), (5, -10)])
    objective = Objective.of([cost, cost, PiecewiseLinear([(0, 0), (5, 10)]), "max(-2*x, -10)"])
    columns, ends = objective.past_falling_end(np.array([5.0, 6, 6, 6]))
    assert (columns.tolist(), ends.tolist()) == ([1], [5])
