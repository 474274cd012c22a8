"""A unit counts wherever it is stated, and bare numbers beside converted ones get a warning."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from polynum import formats
from tests.formats.helpers import GML, read_rates, refusal, write
from tests.formats.layouts import save_workbook
from tests.formats.test_demands import EDGES, MATRIX, load, traffic
from tests.formats.test_finding import LIST, rows_of

IN_MBITS = {"Gbit/s": 1e3, "Gbit/sec": 1e3, "Gbits/sec": 1e3, "Gb/s": 1e3, "gbps": 1e3}
IN_MBITS |= {"kilobits per second": 1e-3, "MByte/s": 8, "MB/s": 8, "Gbit": 1e3, "bit/s": 1e-6}

pytestmark = pytest.mark.filterwarnings("error")


def stated(table, column, unit):
    """The table with its unit in each place where people write one."""
    yield from (f"Rates in {unit}\n{table}", f"Unit:,{unit}\n\n{table}", f"{table}# all in {unit}")
    for form in ("{} ({})", "{} [in {}]", "{}_{}", "{} (peak; {})", "{1}"):
        yield table.replace(column, form.format(column, unit), 1)


@pytest.mark.parametrize("unit", IN_MBITS)
def test_a_unit_counts_in_every_table(tmp_path, unit):
    size, links = IN_MBITS[unit], "link,capacity\na,3\n"
    for edges in stated(EDGES, "capacity", unit):
        assert load(tmp_path, edges, unit="Mbit/s").capacity[0] == pytest.approx(10 * size)
    for text in (*stated(LIST, "demand", unit), *stated("x" + MATRIX, "x", unit)):
        assert traffic(load(tmp_path, demands=text, unit="Mbit/s"))["B->A"] == pytest.approx(
            3 * size
        )
    flows = write(tmp_path, "f.csv", f"Limits in {unit}\nflow,route,utility,max_rate\nf,a,x,2\n")
    for text in stated(links, "capacity", unit):
        model = pn.load(write(tmp_path, "l.csv", text), flows=flows, unit="Mbit/s")
        assert [*model.capacity, *model.max_rate] == pytest.approx([3 * size, 2 * size])
    rates = write(tmp_path, "r.csv", f"Measured, {unit}\nflow,rate\nf,2\n")
    assert read_rates(rates, model) == {"f": pytest.approx(2 * size)}


def test_the_nearest_unit_counts_and_an_amount_is_none(tmp_path):
    def demand(text):
        return traffic(load(tmp_path, demands=text, unit="Mbit/s"))["B->A"]

    assert demand("Capacities in Mbit/s\n" + LIST.replace("demand", "Gbps")) == 3000
    assert demand("src,dst,demand,unit\nA,B,1,kbps\nB,A,3,Gbps\n") == 3000
    assert demand("The 100 Gbit/s core, in kbit/s\n" + MATRIX) == 0.003
    assert demand("Traffic Q1 Gbit/s\n" + MATRIX) == 3000
    assert demand("Traffic on 2026-01-05 Gbit/s\n" + MATRIX) == 3000
    with pytest.warns(UserWarning, match="'100 Gbit/s' was not taken for the unit"):
        assert demand("The 100 Gbit/s core\n" + LIST) == 3
    assert "several units" in refusal(demand, "Links in Gbit/s; traffic in Mbit/s\n" + LIST)
    book = save_workbook(tmp_path / "a.xlsx", **{"Peak (Gbps)": rows_of(MATRIX)})
    assert traffic(pn.load(tmp_path / "e.csv", demands=book, unit="Mbit/s"))["B->A"] == 3000


def test_a_data_frame_states_its_unit_and_its_axes(tmp_path):
    pd = pytest.importorskip("pandas")
    graph = nx.Graph([("A", "B", {"capacity_gbps": 10})])
    path = write(tmp_path, "d.csv", "Gbit/s,A,B\nA,0,27\nB,0,0\n")
    frame = pd.read_csv(path, index_col=0)
    turned = frame.T.rename_axis(index="dst (Gbit/s)", columns="src")
    series = pd.Series({("A", "B"): 27}, name="traffic_gbps")
    listing = pd.DataFrame({"From": ["A"], "To": ["B"], "Peak (Gbit/sec)": [27]})
    for demands in (frame, pd.read_csv(path), frame.T.T.rename_axis(index=None, columns="Gbps")):
        assert traffic(pn.from_networkx(graph, demands)) == {"A->B": 27_000}
    by_row = pd.DataFrame({"src": ["A"], "dst": ["B"], "demand": [27], "unit": ["Gbps"]})
    for demands in (turned, series, listing, by_row):
        problem = pn.from_networkx(graph, demands)
        assert (list(problem.flow_names), pn.utilization(problem).value) == (["A->B"], 2.7)


def test_bare_numbers_beside_converted_ones_get_one_warning(tmp_path):
    capacities = [
        ({"capacity": 5}, False),
        ({"capacity_gbps": 5}, True),
        ({"capacity": "5G"}, True),
    ]
    capacities += [({"LinkSpeedRaw": 5e9}, True), ({}, False)]
    demands = [({(0, 1): 2}, False), ({(0, 1): "2 Gbps"}, True), (np.eye(2)[::-1], False)]
    demands += [(write(tmp_path, "d.json", "[[0, 1, 2]]"), False)]
    demands += [(write(tmp_path, "d.csv", "src,dst,kbps\n0,1,2\n"), True)]
    for (edge, one), (given, other), unit in itertools.product(capacities, demands, [None, "Gbps"]):
        with warnings.catch_warnings(record=True, action="always") as caught:
            pn.from_networkx(nx.Graph([(0, 1, edge)]), given, default_capacity=3, unit=unit)
        expected = [True] * (one != other and unit is None)
        assert ["taken as Mbit/s" in str(warning.message) for warning in caught] == expected


def test_bare_numbers_in_options_scripts_and_tables(tmp_path):
    gml = write(tmp_path, "a.gml", GML.replace("capacity 20", "LinkSpeedRaw 2e7"))
    flows = {"f": pn.Flow(["a"], "x", max_rate=3)}
    plain = pn.Problem({"a": 1}, flows)
    links = write(tmp_path, "l.csv", "link,capacity (Gbit/s)\na,1\n")
    limits = write(tmp_path, "f.csv", "flow,route,utility,max_rate\nf,a,x,300\n")
    for meet in (
        lambda: pn.load(gml, utility="x", default_capacity=10),
        lambda: pn.load(links, flows=limits),
        lambda: pn.Problem({"a": "10G"}, flows),
        lambda: plain.replace(capacity={"a": "10G"}),
        lambda: plain.replace(links={"b": "10G"}),
        lambda: formats.read_allocation(write(tmp_path, "r.csv", "flow,rate\nf,1 Gbps\n"), plain),
    ):
        with pytest.warns(UserWarning, match="no unit is stated") as caught:
            meet()
        assert (len(caught), caught[0].filename) == (1, __file__)
    assert (
        pn.Problem({"a": "10G"}, flows, unit="Gbit/s").replace(links={"b": "1M"}).capacity[1]
        == 1e-3
    )


@pytest.mark.parametrize("unit", ["x10 Gbps", "1000 Mbit/s", "thousands of kbps", "Mbit/s x 1000"])
def test_a_unit_with_a_factor_is_never_read_without_it(tmp_path, unit):
    edges = EDGES.replace("capacity", f"capacity ({unit})")
    assert "unknown unit" in refusal(load, tmp_path, edges)
    with pytest.warns(UserWarning, match="was not taken for the unit"):
        assert load(tmp_path, demands=f"Traffic, {unit}\n{MATRIX}").unit is None


def test_bare_demands_beside_the_heading_of_an_edge_list(tmp_path):
    edges = write(tmp_path, "e.csv", "from,to,capacity_gbps\n0,1,10\n")
    for demands in (
        {(0, 1): 2},
        np.array([[0, 2], [0, 0]]),
        write(tmp_path, "d.json", "[[0,1,2]]"),
    ):
        with pytest.warns(UserWarning, match="taken as Gbit/s"):
            assert traffic(pn.load(edges, demands=demands)) == {"0->1": 2}
        assert traffic(pn.load(edges, demands=demands, unit="Gbit/s")) == {"0->1": 2}


def test_a_reshaped_data_frame_keeps_its_unit():
    pd = pytest.importorskip("pandas")
    graph = nx.Graph([("A", "B", {"capacity_gbps": 10})])
    matrix = pd.DataFrame({"B": [27]}, index=pd.Index(["A"], name="Gbit/s"))
    listing = pd.DataFrame({"src": ["A"], "dst": ["B"], "gbps": [27]})
    for demands in (matrix.stack(), listing.pivot(index="dst", columns="src")):
        assert traffic(pn.from_networkx(graph, demands)) == {"A->B": 27_000}


def test_the_unit_of_another_column_is_ignored(tmp_path):
    with pytest.warns(UserWarning, match="ignored the columns 'delay', 'unit'"):
        model = load(tmp_path, "from,to,capacity,delay,unit\nA,B,7,1,ms\nB,C,7,2,ms\n")
    assert model.capacity.tolist() == [7] * 4


def test_a_unit_alone_does_not_overrule_the_default_capacity(tmp_path):
    edges, options = "from,to,planned_gbps\nA,B,1\nB,C,2\n", {"default_capacity": "9G"}
    with pytest.warns(UserWarning, match="ignored the column 'planned_gbps'"):
        assert set(load(tmp_path, edges, unit="Gbps", **options).capacity) == {9}
    assert set(load(tmp_path, edges + "A,C,\n", unit="Gbps", **options).capacity) == {1, 2, 9}
