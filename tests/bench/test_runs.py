import math

import numpy as np
from pytest import approx

from polynum.bench import Outcome, Row, Runs
from polynum.bench.rows import scored

INF = math.inf


def row(instance, method, seconds, **fields):
    fields = {"status": Outcome.FEASIBLE, "gap": 0.0, "value": 1.0, "iterations": 10} | fields
    return Row(instance, method, seconds=seconds, **fields)


RUNS = Runs(
    (
        row("1", "a", 1.0),
        row("1", "b", 3.0, build_seconds=1.0, iterations=5),
        row("1", "c", 0.1, gap=0.3),
        row("2", "a", 4.0),
        row("2", "b", 9.5, stop="time_limit"),
        row("2", "c", 0.1, status=Outcome.ERROR, gap=math.nan, value=math.nan, message="<broken>"),
    ),
    gap=1e-6,
    time_limit=9,
)


def test_only_proved_bounds_score():
    rows = [
        row("1", "peer", 1, value=8.0, scale=8.0, bound=8.5),
        row("1", "loose", 1, value=5.0, scale=5.0, bound=12.0, proved=True),
        row("1", "tight", 1, value=9.0, scale=9.0, bound=10.0, proved=True),
    ]
    assert [own.gap for own in scored(rows)] == approx([2 / 8, 5 / 5, 1 / 9])
    assert scored(rows, 9.0)[0].gap == approx(1 / 8)
    assert math.isnan(scored(rows[:1])[0].gap)


def test_means_count_the_limit_and_never_a_failure():
    assert [RUNS.seconds(method) for method in "abc"] == approx([2, 6, math.nan], nan_ok=True)
    assert [RUNS.solved(method) for method in "abc"] == [2, 1, 0]


def test_ratios_of_dolan_and_more():
    assert np.array(list(RUNS.ratios().values())).tolist() == [[1, 1], [4, INF], [INF, INF]]
    assert RUNS.ratios("iterations")["a"].tolist() == [2, 1]


def share_at(line, x):
    return line.get_ydata()[np.searchsorted(line.get_xdata(), x, side="right") - 1]


def test_pictures_show_the_shares():
    a, b, c = RUNS.plot_profile().axes[0].lines
    assert [share_at(a, 1), share_at(b, 3.9), share_at(b, 4), share_at(c, 4)] == [1, 0, 0.5, 0]
    assert b.get_ydata().max() == 0.5
    a, _, c = RUNS.plot_gaps().axes[0].lines
    assert [share_at(a, 1e-6), share_at(c, 0.29), share_at(c, 0.31)] == [1, 0, 0.5]
    assert c.get_ydata().max() == 0.5


def test_tables():
    assert RUNS.to_pandas().groupby("method").seconds.sum()["a"] == 5
    assert "&lt;broken&gt;" in RUNS._repr_html_()
