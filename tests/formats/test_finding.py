"""Tables among titles, totals, notes and other tables."""

import random

import pytest

import polynum as pn
from tests.conftest import CASES
from tests.formats import layouts
from tests.formats.helpers import FLOWS, LINKS, assert_same, capacities, refusal, write
from tests.formats.layouts import Block, save_csv, save_workbook
from tests.formats.test_demands import EDGES, MATRIX, TRAFFIC, load, traffic
from tests.formats.test_demands import LINKS as CAPACITIES

SHEETS = CASES / "sheets"
LIST = "src,dst,demand\nA,B,1.5\nA,C,2\nB,A,3\nC,B,4\n"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


def assert_network(model, edges, demands):
    duplex = {f"{a}->{b}": v for pair, v in edges.items() for a, b in (pair, pair[::-1])}
    assert capacities(model) == pytest.approx(duplex)
    assert traffic(model) == pytest.approx({f"{a}->{b}": v for (a, b), v in demands.items()})


@pytest.mark.parametrize("name", sorted(path.stem for path in SHEETS.glob("*.xlsx")))
def test_workbooks_as_people_lay_them_out(name):
    edges = name if "edges" in name else "edges"
    demands = "traffic-totals" if "traffic" not in name else None if edges == name else name
    model = pn.load(SHEETS / f"{edges}.xlsx", demands=demands and SHEETS / f"{demands}.xlsx")
    cities = "Oslo", "Berlin", "Rome"
    pairs = [(a, b) for a in cities for b in cities if a != b]
    links = {("Oslo", "Berlin"): 10, ("Berlin", "Rome"): 2.5, ("Rome", "Oslo"): 40}
    assert_network(model, links, dict(zip(pairs, range(1, 7), strict=True)))
    assert model.unit == "Gbit/s"


def check_random_layout(folder, seed):
    rng = random.Random(seed)
    nodes, edges, demands = layouts.random_network(rng)
    is_workbook, margin = rng.random() < 0.3, rng.choice([0, 0, 2])
    upper = layouts.indented(layouts.as_edges(rng, edges), margin)
    lower = layouts.indented(layouts.as_demands(rng, nodes, demands, merge=is_workbook), margin)
    sites = Block([["name", "lat", "lon"], *([node, 50.5, 9.5] for node in nodes)])
    separator = rng.choice(",;\t")

    def save(name, block):
        if is_workbook:
            return save_workbook(folder / f"{name}.xlsx", Nodes=sites, Sheet1=block)
        return save_csv(folder / f"{name}.csv", block, separator)

    if (way := rng.randrange(4)) == 0:
        files = save("a", layouts.below(upper, lower)), None
    elif way == 1 and is_workbook:
        files = save_workbook(folder / "a.xlsx", One=lower, Two=sites, Three=upper), None
    else:
        files = save("a", upper), save("b", lower)
    assert_network(pn.load(files[0], demands=files[1], unit="Mbit/s"), edges, demands)


@pytest.mark.parametrize("batch", range(4))
def test_random_layouts_give_the_one_model(tmp_path, batch):
    for seed in range(30 * batch, 30 * batch + 30):
        check_random_layout(tmp_path, seed)


@pytest.mark.parametrize(
    "demands",
    [
        ",Source\nDestination,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        "src\ndst,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        "src,A,B,C\ndst\nA,,3,\nB,1.5,,4\nC,2\n",
        "dst,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        "From →,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        "From each column to each row\n,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        "Sources\n,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        ",Sending site\n,North,,South\n,A,B,C\nA,,3,\nB,1.5,,4\nC,2\n",
        ",Traffic from NetFlow\n" + MATRIX + "Average,1,2,1\n\nGrowth,1.2\n",
        LIST.replace("demand\n", "demand\n---,---,---\n").replace(",", " | "),
        "From,To\n" + MATRIX,
        "To:" + MATRIX,
        "Source:,NetFlow\n" + MATRIX,
        "From:,2026-01-01,To:,2026-01-31\n" + MATRIX,
        "Region,Site,A,B,C\nNorth,A,,1.5,2\n,B,3\nSouth,C,,4\n",
        ",A,B,,C,,Total\nA,,1.5,,2,,3.5\nB,3,,,,,3\nC,,4,,,,4\n",
        MATRIX + "#A,9,9,9\n",
        MATRIX.replace("C\nA,0,1.5,2", "C,Remarks\nA,0,1.5,2,estimated"),
        LIST.replace("B,A", "A Total,,3.5\nsrc,dst,demand\nB,A") + "C,Total,4\n,,10.5\n",
        LIST.replace("B,A", "#B,C,100\nSouth\nB,A"),
        "link src dst class gbps\n".replace("gbps", "demand")
        + "".join(f"l {key.replace('->', ' ')} be {value}\n" for key, value in TRAFFIC.items()),
        "Distances (km)\n,A,B,C\nA,0,7,7\nB,7,0,7\nC,7,7,0\n\nTraffic\n" + MATRIX,
        EDGES + "\n" + LIST,
    ],
    ids=range(23),
)
def test_layouts_of_demands(tmp_path, demands):
    assert traffic(load(tmp_path, demands=demands)) == TRAFFIC


@pytest.mark.parametrize(
    "text",
    [
        EDGES + "\n" + LIST,
        LIST + "\n" + EDGES,
        "name,lat,lon\n" + "N,1,2\n" * 150 + "\nLinks\n" + EDGES + "Traffic\n" + MATRIX,
        "Demands\n" + LIST.replace("demand", "bw") + "\nLinks\n" + EDGES.replace("capacity", "bw"),
        "from,to,capacity,,from,to,demand\nA,B,10,,A,B,1.5\nB,C,20,,A,C,2\nA,C,5.5,,B,A,3\n,,,,C,B,4",
        "from,to,capacity,,,A,B,C\nA,B,10,,A,0,1.5,2\nB,C,20,,B,3\nA,C,5.5,,C,0,4\n",
    ],
    ids=range(6),
)
def test_one_file_holds_the_edges_and_the_demands(tmp_path, text):
    model = pn.load(write(tmp_path, "a.csv", text))
    assert (capacities(model), traffic(model)) == (CAPACITIES, TRAFFIC)


def test_one_file_holds_the_links_and_the_flows(tmp_path):
    plain = pn.load(write(tmp_path, "l.csv", LINKS), flows=write(tmp_path, "f.csv", FLOWS))
    both = f"{LINKS}* leased\n\n{FLOWS}\nUpdated by:,NOC\n"
    assert_same(pn.load(write(tmp_path, "a.csv", both)), plain)
    assert_same(
        pn.load(save_workbook(tmp_path / "a.xlsx", A=rows_of(FLOWS), B=rows_of(LINKS))), plain
    )


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        (EDGES + "#A,D,100\n", "skipped line 5, a comment"),
        (EDGES + "\n* leased line\n", r"skipped 1 line of text: '\* leased line' \(line 6\)"),
        ("," + (EDGES + "#A,D,100").replace("\n", "\n,"), "skipped line 5, a comment"),
        (EDGES + "TOTAL,3 links,35.5\n", "skipped line 5, a row of totals"),
        (EDGES + "\nPrepared by,NOC\n", "skipped 1 line of text: 'Prepared by"),
        (EDGES + "\nname,lat,lon\nA,1,2\n", "another table starts on line 6"),
        (EDGES.replace("20", "20,,new"), r"cells to the right of the table \(first on line 3\)"),
    ],
    ids=range(7),
)
def test_what_is_left_out_is_reported(tmp_path, edges, words):
    with pytest.warns(UserWarning, match=words):
        assert capacities(pn.load(write(tmp_path, "e.csv", edges), utility="x")) == CAPACITIES


def test_names_that_only_look_like_comments_or_totals(tmp_path):
    model = load(
        tmp_path, "from,to,capacity\n#1,#2,5\nTotal,#1,6\n", "from,to,demand\n#2,Total,1\n"
    )
    assert (len(model.link_names), traffic(model)) == (4, {"#2->Total": 1})


@pytest.mark.parametrize(
    ("edges", "demands", "words"),
    [
        (EDGES + "\nC\n", MATRIX, "line 6: the edge has no target"),
        (EDGES + "C;D;4\n", MATRIX, "line 5: the edge has no target"),
        (EDGES + "\nD,E,soon\nE,A,1\n", MATRIX, "line 6: the edge from 'D' to 'E'"),
        (EDGES + "#REF!,A,4\n", MATRIX, "line 5: a node is a spreadsheet's error"),
        (EDGES + "\nPlanned\n" + EDGES, MATRIX, "several tables of links, on lines 1 and 7"),
        ("left,right,size\nA,B,1\nB,C,2\n\n" + LIST, MATRIX, "line 2 is in a table of pairs"),
        (EDGES, "From,To,Peak (Gbps),Mean (Gbps)\nA,B,2,1\n", "any of 'Peak (Gbps)', 'Mean"),
        (EDGES, ",Source\nSource,A,B\nA,,1\nB,2\n", "disagree on whether the rows"),
        (EDGES, LIST + ",,7\n", "line 6: the row has no source"),
        ("left,right\nB,C\n\n" + LIST, MATRIX, "line 2 is in a table of pairs"),
        (EDGES, "target,demand\nA,1\n", "has no column 'source'"),
        (EDGES, LIST + ",,,7\n", "line 6: the row has more cells"),
        (EDGES, LIST.replace("A,B,1.5", "A"), "line 2: the row has no target"),
        (EDGES, MATRIX.replace(",B,C", ",,C"), "line 1: there is no node ''"),
        (EDGES, ",X,Y\nX,0,1\nY,2,0\n", "line 1: there is no node 'X'"),
    ],
    ids=range(15),
)
def test_a_row_in_doubt_is_refused(tmp_path, edges, demands, words):
    assert words in refusal(load, tmp_path, edges, demands, default_capacity=1)


def test_which_sheets_are_read(tmp_path):
    def read(**sheets):
        return pn.load(save_workbook(tmp_path / "a.xlsx", **sheets), utility="x")

    edges, matrix, old = rows_of(EDGES), rows_of(MATRIX), rows_of(MATRIX.replace("4", "9"))
    assert traffic(read(Demands=old, Links=edges, Now=matrix, hidden=["Demands"])) == TRAFFIC
    assert traffic(read(Links=edges, Flows=rows_of(LIST), Latency=old)) == TRAFFIC
    assert len(read(Links=edges, Distances=old, Old=old, hidden=["Old"]).flow_names) == 6
    with pytest.warns(UserWarning, match="'Demands' was read for the demands, and not .*'Last'"):
        assert traffic(read(Links=edges, Last=old, Demands=matrix)) == TRAFFIC
    with pytest.warns(UserWarning, match="'Plan' was not read; if it holds the traffic"):
        assert len(read(Net=edges, Plan=rows_of(LIST.replace("demand", "bw"))).flow_names) == 6
    with pytest.warns(UserWarning, match="'Links' is hidden"):
        assert capacities(read(About=[["hello"]], Links=edges, hidden=["Links"])) == CAPACITIES
    typo = rows_of(EDGES.replace("target", "trgt"))
    assert "sheet 'Links': line 1" in refusal(read, Links=typo, Old=edges)
