"""A series of matrices is never added up, and an array without labels says how it was read."""

import random
import warnings

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from tests.formats.helpers import refusal, write
from tests.formats.layouts import save_workbook
from tests.formats.test_demands import EDGES, MATRIX, load, traffic
from tests.formats.test_finding import LIST, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("demands", "words"),
    [
        ("time,src,dst,gbps\n0,A,B,1\n0,B,C,2\n1,A,B,3\n", "line 2 and line 4 have the same pair"),
        ("port,src,dst,gbps,hour\n7,A,B,1,9\n8,a,b,3,10\n", "the column 'hour' tells them apart"),
        ("name,src,dst,gbps,day\ntv,A,B,1,Mon\ntv,A,B,3,Tue\n", "the column 'day'"),
        ("src,dst,00:00,01:00\nA,B,1,2\n", "the columns '00:00', '01:00'"),
        (LIST + LIST, "line 7 has the same pair of nodes as line 2"),
        (LIST.replace("C,B,4", "Tuesday\nA,B,4"), "below the heading on line 5"),
        ("Monday\n" + MATRIX + "\nTuesday\n" + MATRIX, "2 tables of demands, (line 2), (line 8)"),
        (f"00:00{MATRIX}01:00{MATRIX}", "2 tables of demands"),
        ("hour,from,A,B\n1,A,0,1\n1,B,2,0\n2,A,0,3\n2,B,4,0\n", "the column 'hour'"),
        ("0 1 2 3 0 0 0 4 0\n" * 3, "each of the 3 × 3 pairs"),
        ("0,1,2\n3,0,0\n0,4,0\n\n" * 2, "2 times as many rows"),
    ],
    ids=range(11),
)
def test_a_series_in_a_file(tmp_path, demands, words):
    message = refusal(load, tmp_path, demands=demands)
    assert "this is a series" in message and words in message


def test_a_series_of_sheets_or_of_edges(tmp_path):
    book = save_workbook(tmp_path / "a.xlsx", Mon=rows_of(MATRIX), Tue=rows_of(MATRIX))
    assert "(sheet 'Tue', line 1)" in refusal(pn.load, write(tmp_path, "e", EDGES), demands=book)
    edges = "year,from,to,capacity\n2025,A,B,1\n2026,A,B,2\n2026,B,C,2\n"
    assert "the column 'year'" in refusal(load, tmp_path, edges)
    assert load(tmp_path, edges.replace("year", "circuit")).capacity[0] == 3


@pytest.mark.parametrize("seed", range(30))
def test_rows_add_up_only_if_nothing_tells_them_apart(tmp_path, seed):
    pd = pytest.importorskip("pandas")
    rng = random.Random(seed)
    rows = [(*rng.sample("ABC", 2), rng.randint(1, 9), rng.choice("xxxy")) for _ in range(4)]
    frame = pd.DataFrame(rows, columns=["src", "dst", "demand", "slice"])
    is_series = frame.groupby(["src", "dst"])["slice"].nunique().max() > 1
    text = frame[rng.sample(list(frame), 4)].to_csv(index=rng.random() < 0.5)
    indexed = frame.set_index(["slice", "src", "dst"])
    for demands in (write(tmp_path, "d.csv", text), frame, indexed, indexed["demand"]):
        given = nx.complete_graph("ABC"), demands
        if is_series:
            assert "column 'slice'" in refusal(pn.from_networkx, *given, default_capacity=1)
        else:
            assert pn.from_networkx(*given, default_capacity=1).max_rate.sum() == frame.demand.sum()


def test_a_series_in_an_array():
    for shape in ((5, 3, 3), (5, 9)):
        given = nx.path_graph(3), np.ones(shape)
        assert "this is a series" in refusal(pn.from_networkx, *given, default_capacity=1)


@pytest.mark.parametrize("seed", range(24))
def test_an_array_is_read_in_sorted_order_or_gets_a_warning(seed):
    rng = random.Random(seed)
    ordered = [range(4), range(1, 5), [2, 5, 10, 30], "ABCD", ["r1", "r2", "r10", "r11"]][seed % 5]
    listed = rng.sample(list(ordered), 4) if seed > 4 else list(ordered)
    matrix = np.arange(16.0).reshape(4, 4) * (1 - np.eye(4))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = pn.from_networkx(nx.cycle_graph(listed), matrix, default_capacity=1)
    order = ordered if seed % 5 < 2 else listed
    assert traffic(model) == {
        f"{order[i]}->{order[j]}": matrix[i, j] for i, j in np.argwhere(matrix)
    }
    is_plain = seed % 5 == 0 or listed in (list(ordered), sorted(listed))
    assert ["no labels" in str(warning.message) for warning in caught] == [True] * (not is_plain)


def test_an_edge_list_of_numbered_nodes_takes_a_matrix_without_names(tmp_path):
    model = load(tmp_path, "from,to,capacity\n3,1,9\n1,2,9\n", "0 1 0\n0 0 0\n0 5 0\n")
    assert traffic(model) == {"1->2": 1, "3->2": 5}
