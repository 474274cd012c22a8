"""CSV tables and rates, as spreadsheets save them."""

import csv
import math

import pytest

import polynum as pn
from polynum import formats
from polynum.formats.text.decimals import Decimals
from tests.conftest import CASES
from tests.formats.helpers import FLOWS, LINKS, assert_same, capacities, read_rates, refusal, write


def load(folder, links=LINKS, flows=FLOWS, **options):
    flows_path = write(folder, "flows.csv", flows)
    return formats.load(write(folder, "links.csv", links), flows=flows_path, **options)


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted commas": each_line(lambda row: '"' + row.replace(",", '","').replace(".", ",") + '"'),
    "headings": lambda text: text.replace("capacity", "CAPACITY ").replace("min_rate", "Min Rate"),
    "title": lambda text: 'sep=,\n"Links, flows; capacity",,\n\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n  \n"),
    "spaces": lambda text: text.replace(",", " ,  ").replace("k b", "k\xa0 b"),
    "reversed": each_line(lambda row: ",".join(row.split(",")[::-1])),
    "margins": each_line(lambda row: f",{row},"),
    "short rows": each_line(lambda row: row.rstrip(",")),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_saved_tables_give_the_clean_model(tmp_path, way):
    clean = pn.load(CASES / "tables/links.csv", flows=CASES / "tables/flows.csv")
    assert (clean.capacity.tolist(), clean.min_rate[1], clean.max_rate[2]) == ([6, 8.5], 0.25, 2.5)
    assert_same(load(tmp_path, SAVED_AS[way](LINKS), SAVED_AS[way](FLOWS)), clean)


def test_code_pages(tmp_path):
    with pytest.warns(UserWarning, match="line 2 .* Windows-1252"):
        model = load(tmp_path, flows=FLOWS.replace("video", "vidéo €").encode("cp1252"))
    assert model.flow_names[0] == "vidéo €"
    for name, page in (("видео", "cp1251"), ("视频", "gbk"), ("ビデオ", "cp932")):
        flows = FLOWS.replace("video", name).encode(page)
        assert "--encoding" in refusal(load, tmp_path, flows=flows)
        assert load(tmp_path, flows=flows, encoding=page).flow_names[0] == name


@pytest.mark.parametrize(
    ("cells", "separator", "first"),
    [
        (["1.234"], ",", "1.234"),
        (["1,234", "8.5"], ",", "1234"),
        (["1,234", "8,5"], ";", "1.234"),
        (["1.234", "8,5"], ";", "1234"),
        (["0,125"], ";", "0.125"),
        (["1.234.567,5"], ";", "1234567.5"),
        (["1,234,567"], ",", "1234567"),
        (["1 234,5"], ";", "1234.5"),
        (["1'000"], ";", "1000"),
        (["1,250E+03"], ";", "1.250E+03"),
        (["2,5 Gbit/s"], ";", "2.5 Gbit/s"),
        (["１２．５"], ",", "12.5"),
        (["12,34,5"], ";", "12,34,5"),
    ],
)
def test_numbers(cells, separator, first):
    assert Decimals.infer(cells, separator).number(cells[0]) == first


@pytest.mark.parametrize(
    ("mark", "written", "formula"),
    [
        (",", "min(0,5*x; 2)", "min(0.5*x, 2)"),
        (",", "min(0,5*x, 2)", "min(0.5*x, 2)"),
        (",", "0,5*min(2,3*x)", "0.5*min(2,3*x)"),
        (".", "min(2,3*x,4)", "min(2,3*x,4)"),
        (".", "1,000*x – 1", "1000*x - 1"),
    ],
)
def test_formulas(mark, written, formula):
    assert Decimals(mark, ";").formula(written) == formula


@pytest.mark.parametrize(
    ("links", "flows", "words"),
    [
        (
            "link;capacity\nuplink;1.500\nbackbone;2\n",
            FLOWS,
            "line 2: link 'uplink': '1.500' is amb",
        ),
        (LINKS.replace("8.5", '"8,500"').replace(",6", ',"6,5"') + "c,1.5", FLOWS, "ambiguous"),
        (LINKS.replace("8.5", "8,5"), FLOWS, "links.csv: line 3: the row has more cells"),
        (LINKS.replace("8.5", ""), FLOWS, "line 3: link 'backbone': it has no capacity"),
        (
            LINKS.replace("8.5", "#REF!"),
            FLOWS,
            "line 3: link 'backbone': capacity must be a number",
        ),
        (LINKS.replace("8.5", "-1"), FLOWS, "links.csv: line 3: link 'backbone'"),
        (LINKS + "uplink,1", FLOWS, "line 4: link 'uplink' is already on line 2"),
        (LINKS.replace("capacity", "speed"), FLOWS, "no column 'capacity'"),
        (LINKS.replace("capacity", "capacity,Capacity"), FLOWS, "two columns"),
        ("link,capacity\n", FLOWS, "no links"),
        (LINKS, FLOWS.replace("max_rate", "max_rte"), "did you mean 'max_rate'"),
        (
            LINKS,
            FLOWS.replace("p,uplink", "p,uplnk"),
            "line 3: flow 'backup': unknown link 'uplnk'",
        ),
        (LINKS, FLOWS.replace("0.5*", "0.5**"), "flows.csv: line 4: flow 'mirror'"),
        (LINKS, FLOWS.replace("backup", '"backup'), "line 3: a quotation mark"),
        (LINKS, FLOWS.replace(",log(x)", ","), "line 3: flow 'backup': it has no utility"),
        (LINKS, "flow;route;utility\nf;uplink;min(1,5,2*x)", "';' between the arguments"),
    ],
    ids=range(16),
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, links, flows, words):
    assert words in refusal(load, tmp_path, links, flows)


def test_notes_and_totals_are_skipped_with_a_warning(tmp_path):
    links = "link,capacity,notes\nuplink,6,old\nbackbone,8.5,\nTotal,14.5,\n"
    with pytest.warns(UserWarning, match="totals|notes") as caught:
        assert_same(load(tmp_path, links, FLOWS + "Total,,,0.25,2.5"), load(tmp_path))
    assert len(caught) == 3
    assert "total" in load(tmp_path, LINKS + "total,1", FLOWS + "f,total,x").link_names


def test_units_costs_and_defaults(tmp_path):
    links = "link,capacity (Gbit/s),cost\na,2,\nb,155 Mbps,\nc,,x^2\n"
    model = load(tmp_path, links, "flow,route\nf,a b c\n", utility="log(x)")
    assert capacities(model) == {"a": 2, "b": 0.155, "c": math.inf}
    assert (model.unit, model.costs, model.objective.spec(0)) == ("Gbit/s", {2: "x^2"}, "log(x)")
    assert load(tmp_path, LINKS.replace("8.5", ""), default_capacity=3).capacity[1] == 3


def test_routes(tmp_path):
    links = "link,capacity\nNew York,1\nYork,2\nNew,3\nLos Angeles,4\n"

    def flow(route):
        return load(tmp_path, links, f'flow,route,utility\nf,"{route}",x\n').flows["f"]

    assert flow("York Los Angeles").route == ("York", "Los Angeles")
    assert flow("New York; Los Angeles").route == ("New York", "Los Angeles")
    assert flow("York, New").route == ("York", "New")
    assert flow("York:0,5 Los Angeles").route == {"York": 0.5, "Los Angeles": 1}
    assert flow("New York;").route == ("New York",)
    assert flow("York | New").paths == (("York",), ("New",))
    assert "ambiguous" in refusal(flow, "New York Los Angeles")


def test_written_rates_stay_text_and_read_back(tmp_path):
    names = ["=A1", "'=A1", "+1", "-x", "@a", "\t=b", " =c", "a;=b", 'q"\r\n', " pad ", "pad", "é"]
    names += [7, "7", "", "Total", "# no remark"]
    flows = {name: pn.Flow(["a"], pn.Log(1 + n)) for n, name in enumerate(names)}
    problem = pn.Problem({"a": 1}, flows)
    result = problem.solve()
    formats.write_rates(result, tmp_path / "rates.csv")
    with open(tmp_path / "rates.csv", encoding="utf-8-sig", newline="") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert len(cells) == len(names) + 1
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert read_rates(tmp_path / "rates.csv", problem) == dict(result.rates)


def test_path_rates_read_back(tmp_path):
    problem = pn.load(CASES / "multipath.toml")
    formats.write_rates(problem.solve(), tmp_path / "rates.csv")
    rates = read_rates(tmp_path / "rates.csv", problem)
    assert rates == {"x1": pytest.approx([2, 1], abs=1e-2), "x2": pytest.approx(3, abs=1e-2)}
    edited = write(tmp_path, "edited.csv", "flow,rate,path_rates\nx1,5,2 1\nx2,3,3\n")
    assert "add up to 3" in refusal(read_rates, edited, problem)


def test_rates_from_a_spreadsheet(tmp_path):
    model = load(tmp_path, unit="Mbit/s")

    def read(text):
        return read_rates(write(tmp_path, "rates.csv", text.encode("utf-16")), model)

    text = "Run 3\n\nFLOW;Rate (kbit/s)\n video ;4500,5\nbackup;1 Mbps\nmirror;2.500\n"
    assert read(text) == {"video": 4.5005, "backup": 1, "mirror": 2.5}
    message = refusal(read, "flow,rate\nvido,1\nbackup,1\nother,1\n")
    assert "'video', 'mirror'" in message
    assert "'vido' (line 2), 'other' (line 4)" in message
    assert "line 3: flow 'video': it is listed twice" in refusal(
        read, "flow,rate\nvideo,1\nvideo,1"
    )
    assert "finite" in refusal(read, "flow,rate\nvideo,nan\nbackup,1\nmirror,1\n")
