"""Edge lists, and demands matched to any topology by name."""

import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import polynum as pn
from tests.formats.helpers import GML, SNDLIB, capacities, refusal, write
from tests.formats.layouts import save_workbook

EDGES = "source,target,capacity\nA,B,10\nB,C,20\nA,C,5.5\n"
MATRIX = ",A,B,C\nA,0,1.5,2\nB,3,0,0\nC,0,4,0\n"
LINKS = {"A->B": 10, "B->A": 10, "B->C": 20, "C->B": 20, "A->C": 5.5, "C->A": 5.5}
TRAFFIC = {"A->B": 1.5, "A->C": 2, "B->A": 3, "C->B": 4}

pytestmark = pytest.mark.filterwarnings("error")


def load(folder, edges=EDGES, demands=MATRIX, **options):
    return pn.load(
        write(folder, "e.csv", edges), demands=write(folder, "d.txt", demands), **options
    )


def traffic(model):
    return dict(zip(model.flow_names, model.max_rate.tolist(), strict=True))


@pytest.mark.parametrize(
    "edges",
    [
        EDGES,
        "Core links\n\nBandwidth;To;From\n10;B;A\n20;C;B\n5,5;C;A\n",
        "# src dst bw\nA  B\t10\nB C 20\nA C 5.5 \n",
        "node_a,node_b,Mbps\nA,B,10\nB,C,20\nA,C,5.5\n",
        "u,v,capacity\nA,B,10M\nB,C,0.02G\nA,C,5500k\n".replace("capacity", "capacity_mbps"),
        EDGES + "B,A,10\nC,B,20\nC,A,5.5\n",
        EDGES.replace("A,B,10", "A,B,4\nA,B,6\nC,C,1"),
    ],
    ids=range(7),
)
def test_edge_lists(tmp_path, edges):
    assert capacities(load(tmp_path, edges, unit="Mbit/s")) == LINKS


def test_a_way_back_makes_both_rows_one_way(tmp_path):
    with pytest.warns(UserWarning, match=r"2 rows with no way back \(first at line 3\)"):
        assert capacities(load(tmp_path, EDGES + "B,A,1\n")) == LINKS | {"B->A": 1}
    ring = "from,to,capacity,directed\nA,B,1,yes\nB,C,2,TRUE\nC,A,3,\n"
    assert capacities(load(tmp_path, ring)) == {"A->B": 1, "B->C": 2, "C->A": 3, "A->C": 3}


@pytest.mark.parametrize("heading", ["capacity_gbps", "CAPACITY_GBPS", "Speed in Gbit/s", "bw [G]"])
def test_a_unit_in_the_heading(tmp_path, heading):
    model = load(tmp_path, EDGES.replace("capacity", heading), unit="Mbit/s")
    assert capacities(model)["A->C"] == 5500


def test_bare_demands_beside_speeds_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="taken as Mbit/s"):
        model = load(tmp_path, "source,target,capacity\nA,B,10G\nB,C,100GE\nA,C,2.5 Gb\n")
    assert model.capacity[::2].tolist() == [1e4, 1e5, 2500]
    with pytest.warns(UserWarning, match="taken as Gbit/s"):
        assert traffic(load(tmp_path, EDGES.replace("capacity", "capacity_gbps"))) == TRAFFIC
    graph = nx.Graph([(0, 1, {"capacity_gbps": 1.1})])
    assert pn.from_networkx(graph, utility="x").capacity.tolist() == [1100, 1100]


@pytest.mark.parametrize(
    "demands",
    [
        MATRIX,
        "Busy hour\n\nfrom/to;c;a;b\nb;-;3;\nc;;0,0;4\na;2;;1,5\n",
        "to \\ from,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        "Traffic from each row to each column in kbit/s\n"
        ",,A,B,C\n,A,0,1500,2000\n,B,3000,0,0\n,C,0,4000,0\n",
        '"A" "B" "C"\n"A" 0 1.5 2\n"B" 3 0 0\n"C" 0 4 0\n',
        "A,B,C\n0,1.5,2\n3,0,0\n0,4,0\n",
        "source,target,demand\nA,B,1.5\nC,B,4\nA,C,2\nB,A,3\n",
        "Dst\tSrc\tTraffic (Gbit/s)\nB\tA\t0.0015\nB\tC\t4M\nC\tA\t0.002\nA\tB\t3e-3\n",
        '{"A": {"B": 1.5, "C": 2}, "B": {"A": 3}, "C": {"B": 4}}',
    ],
    ids=range(9),
)
def test_demand_files(tmp_path, demands):
    assert traffic(load(tmp_path, demands=demands, unit="Mbit/s")) == TRAFFIC


def test_totals_and_a_diagonal_are_reported(tmp_path):
    text = ",A,B,C,Total\nA,9,1.5,2,12.5\nB,3,0,0,3\nC,0,4,0,4\nTotal,12,5.5,2,19.5\n"
    with pytest.warns(UserWarning, match="totals|line 2, column 'A'") as caught:
        assert traffic(load(tmp_path, demands=text)) == TRAFFIC
    assert len(caught) == 2


def test_a_list_has_names_and_utilities(tmp_path):
    text = (
        'name,from,to,demand,utility\ntv,A,B,4,"Steps([1, 4], [5, 7])"\n,A,B,8,\nb,B,C,2,x/demand'
    )
    model = load(tmp_path, demands=text, utility="demand*x")
    assert list(model.flow_names) == ["tv", "A->B", "b"]
    assert model.objective.value(np.ones(3)).tolist() == [5, 8, 0.5]


@pytest.mark.parametrize(
    ("edges", "demands", "words"),
    [
        (
            EDGES,
            MATRIX.replace("C", "Cx"),
            "d.txt: line 1: there is no node 'Cx'; did you mean 'C'",
        ),
        (EDGES, ",A,X,Y\nA,0,1,2\nZ,1,1,1\n", "'Y', 'Z'; the nodes left over are 'B', 'C'"),
        (EDGES, MATRIX.replace("\nC", "\nb"), "two rows for the node 'b'"),
        (EDGES, MATRIX.replace("4", "-4"), "line 4, column 'B': the demand must be zero or more"),
        (EDGES, MATRIX.replace("4", "#REF!"), "line 4, column 'B': the demand must be a number"),
        (EDGES, ",A,B\nA,n/a,1\nB,n/a,x\n", "line 3, column 'A': the demand must be a number"),
        (EDGES, MATRIX + "A,1,2,3,4\n", "line 5: the row has more cells"),
        (EDGES, "0,1,2\n3,0,0\n0,4,0\n", "does not name its rows"),
        (EDGES, "A,B,1\nB,C,2\n", "expected a header"),
        (EDGES, "from,to,demand\nA,B,\n", "line 2: the row has no demand"),
        (EDGES, "from,to,notes\nA,B,1\n", "no column 'demand'"),
        (EDGES, "from;to;demand\nA;B;1.500\n", "line 2: '1.500' is ambiguous"),
        (EDGES + "C,,1\n", MATRIX, "e.csv: line 5: the edge has no target"),
        (EDGES.replace("capacity", "capacty"), MATRIX, "did you mean 'capacity'"),
        (EDGES.replace("target", "far"), MATRIX, "no column 'target'"),
        (EDGES.partition("\n")[2], MATRIX, "found no header row"),
        ("link,capacity\na,1\n", MATRIX, "--flows"),
    ],
    ids=range(17),
)
def test_what_does_not_match_is_named(tmp_path, edges, demands, words):
    assert words in refusal(load, tmp_path, edges, demands)


def test_labels_and_ids_are_never_confused(tmp_path):
    gml = write(tmp_path, "a.gml", GML.replace('"A"', "1").replace('"B"', "2").replace('"C"', "3"))

    def flows(rows):
        demands = write(tmp_path, "d.csv", "from,to,demand\n" + rows)
        return list(pn.load(gml, demands=demands, default_capacity=1, unit="Mbit/s").flow_names)

    assert flows("1,2,1\n2,3,1") == flows("0,1,1\n1,2,1") == ["1->2", "2->3"]
    assert "there is no node" in refusal(flows, "0,1,1\n2,3,1")
    write(tmp_path, "a.gml", GML.replace('"B"', '"A"'))
    assert "'A' may be any of 'A#0', 'A#1'" in refusal(flows, "A,C,1")


def test_the_demands_of_an_sndlib_file_fit_another_topology(tmp_path):
    assert traffic(load(tmp_path, demands=SNDLIB)) == {"back": 3, "both": 40}


def test_an_array_follows_node_numbers_or_else_the_graph():
    matrix = np.array([[0, 1.5, 2], [3, 0, 0], [0, 4, 0]])
    for given in (matrix, sp.csr_array(matrix)):
        model = pn.from_networkx(nx.Graph([(2, 0), (0, 1)]), given, default_capacity=1)
        assert traffic(model) == {"0->1": 1.5, "0->2": 2, "1->0": 3, "2->1": 4}
    assert traffic(pn.from_networkx(nx.path_graph("ABC"), matrix, default_capacity=1)) == TRAFFIC
    assert "4 nodes" in refusal(pn.from_networkx, nx.path_graph(4), matrix, default_capacity=1)


def test_pandas_labels_are_matched_or_refused(tmp_path):
    pd = pytest.importorskip("pandas")

    def read(demands, nodes="CAB"):
        return traffic(pn.from_networkx(nx.path_graph(nodes), demands, default_capacity=1))

    frame = pd.read_csv(write(tmp_path, "d.csv", MATRIX), index_col=0)
    listing = pd.DataFrame([(*k.split("->"), v) for k, v in TRAFFIC.items()])
    listing.columns = ["src", "dst", "demand"]
    indexed, pivoted = listing.set_index(["src", "dst"]), listing.pivot(index="src", columns="dst")
    forms = [frame, frame.iloc[::-1, [1, 2, 0]], frame.reset_index(), listing, indexed]
    for form in (*forms, indexed["demand"], pivoted["demand"]):
        assert read(form) == TRAFFIC
    assert "there is no node 0" in refusal(read, pd.DataFrame(frame.to_numpy()))
    assert "there is no node 'A'" in refusal(read, frame, 3)
    assert "two columns for the node 'A'" in refusal(read, frame[["A", "B", "A"]])


def test_a_pair_of_nodes_finds_its_flow_and_its_link():
    problem = pn.from_networkx(nx.grid_2d_graph(2, 2), utility="log(x)", default_capacity=1)
    result = problem.solve()
    assert result.rates[(0, 0), (1, 1)] == result.rates["(0, 0)->(1, 1)"]
    assert result.prices[(0, 1), (0, 0)] == result.prices["(0, 1)->(0, 0)"]
    assert ((0, 0), (0, 0)) not in result.rates and ((0, 0), (1, 1)) not in result.prices
    names = pickle.loads(pickle.dumps(problem.flow_names))
    assert names == problem.flow_names == list(names)
    assert [names.index(name) for name in names] == list(range(12))
    capped = problem.replace(max_rate={((0, 0), (0, 1)): 0.1})
    assert capped.flows["(0, 0)->(0, 1)"].max_rate == 0.1
    twice = pn.from_networkx(nx.path_graph(2), [(0, 1), (0, 1)], utility="x", default_capacity=1)
    assert (0, 1) not in twice.flow_names


def test_demands_or_fairness_need_no_utility(tmp_path):
    assert load(tmp_path).solve().value == pytest.approx(sum(TRAFFIC.values()))
    fair = pn.load(tmp_path / "e.csv", max_min=True)
    assert fair.max_min and fair.objective.spec(0) == "x"
    assert "--utility" in refusal(pn.load, tmp_path / "e.csv")


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX + ",3,5.5,2\n",
        ",A,B,C,\nA,0,1.5,2,3.5\nB,3,0,0,3\nC,0,4,0,4\n",
        ";A;B;C\nA;-;1,5;2;3,5\nB;3;-;;3\nC;;4;-;4\n\n;3;5,5;2;10,5\n",
    ],
)
def test_totals_without_a_label_are_skipped_if_they_add_up(tmp_path, matrix):
    with pytest.warns(UserWarning, match="totals"):
        assert traffic(load(tmp_path, demands=matrix)) == TRAFFIC
    wrong = matrix.replace("1.5", "9").replace("1,5", "9")
    assert "line" in refusal(load, tmp_path, demands=wrong)


@pytest.mark.parametrize("mark", [";", "--", "!"])
def test_other_marks_of_a_comment(tmp_path, mark):
    with pytest.warns(UserWarning, match="line 5, a comment"):
        assert capacities(load(tmp_path, f"{EDGES}{mark}A,B,100\n")) == LINKS


@pytest.mark.parametrize(
    "rows", ["All,Max,1\nSum,C,2\nC,Max,3", "r1: e0,r2: e0,1\nr2: e0,r3,\nr3,C,1"]
)
def test_nodes_that_look_like_totals_or_notes(tmp_path, rows):
    edges = write(tmp_path, "e.csv", f"from,to,capacity\n{rows}\n")
    assert len(pn.load(edges, utility="x", default_capacity=1).capacity) == 6


def test_what_may_have_been_meant_otherwise_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="every pair of nodes is listed 2 times"):
        load(tmp_path, demands="src,dst,demand\n" + "A,B,1\nB,C,2\nC,A,3\n\n" * 2)
    with pytest.warns(UserWarning, match="its 'bandwidth' is not read"):
        pn.from_networkx(nx.Graph([(0, 1, {"bandwidth": 9})]), utility="x", default_capacity=1)
    sheets = {"Net": [["from", "to", "capacity"], ["A", "B", 1]], "TM": [["O", "D"], ["A", "B", 1]]}
    with pytest.warns(UserWarning, match="sheet 'TM' was not read"):
        pn.load(save_workbook(tmp_path / "a.xlsx", **sheets), utility="x")
