"""Path choice, max-min fairness, any path and jumps, in model files, tables and workbooks."""

import json
import tomllib
from types import SimpleNamespace

import networkx as nx
import numpy as np
import openpyxl
import pytest

import polynum as pn
from polynum import formats
from tests.formats.helpers import (
    EXAMPLES,
    FLOWS,
    LINKS,
    assert_same,
    capacities,
    read_rates,
    refusal,
    write,
)

ANY = """any_path = true
[links]
ab = { source = "A", target = "B", capacity = 1 }
bc = { source = "B", target = "C", capacity = 2 }
[flows.f]
source = "A"
target = "C"
utility = "x"
"""


def two_paths(utility="x", *, single_path=False, max_min=False):
    flows = {"f": pn.Flow(paths=[["a"], ["b"]], utility=utility, single_path=single_path)}
    return pn.Problem({"a": 1, "b": 2}, flows | {"g": pn.Flow(["a"], "x")}, max_min=max_min)


def any_path(labels=("New York", "Washington, DC", "=C", "D")):
    demands = [(labels[0], labels[2], 3), (labels[2], labels[1], 1)]
    return pn.from_networkx(nx.cycle_graph(labels), demands, default_capacity=2, paths="any")


MODELS = {
    "old": (1, lambda: two_paths("1e-3*ln(1 + x) + min(x, 2)")),
    "corners": (1, lambda: two_paths(pn.PiecewiseLinear([[0, 0], [1, 2], [2, 2]]))),
    "jump": (2, lambda: two_paths(pn.PiecewiseLinear([[0, 0], [1, 0], [1, 2]]))),
    "steps": (2, lambda: two_paths(pn.Steps([0.4, 1.5], [1, 3]))),
    "step": (2, lambda: two_paths("5*step(x - 1)")),
    "log2": (2, lambda: two_paths("log2(1 + x)")),
    "e": (2, lambda: two_paths("1e2*e^(-x)")),
    "single_path": (2, lambda: two_paths(single_path=True)),
    "max_min": (2, lambda: two_paths(max_min=True)),
    "any_path": (2, any_path),
}


def assert_same_fields(model, other):
    assert_same(model, other)
    assert (model.single_path.tolist(), model.max_min) == (
        other.single_path.tolist(),
        other.max_min,
    )
    for ours, theirs in zip(model.any_path or (), other.any_path or (), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_saved_whole_in_the_least_format(tmp_path, name):
    number, model = MODELS[name][0], MODELS[name][1]()
    for suffix in (".toml", ".json", ".npz", ".xlsx")[: 3 if name == "any_path" else 4]:
        model.save(tmp_path / f"a{suffix}")
        assert_same_fields(pn.load(tmp_path / f"a{suffix}"), model)
    assert tomllib.loads((tmp_path / "a.toml").read_text())["format"] == number
    assert json.loads((tmp_path / "a.json").read_text())["format"] == number
    assert np.load(tmp_path / "a.npz")["format"] == number


@pytest.mark.parametrize("suffix", [".toml", ".npz", ".xlsx"])
def test_options_add_to_a_model_file(tmp_path, suffix):
    two_paths().save(path := tmp_path / f"a{suffix}")
    model = pn.load(path, max_min=True, single_path=True)
    assert model.max_min and model.single_path.all()
    assert "--demands does not apply" in refusal(pn.load, path, demands={})


def test_any_path_by_hand(tmp_path):
    assert pn.load(write(tmp_path, "a.toml", ANY)).flows["f"].route == ("ab", "bc")
    for text, words in (
        (ANY + 'route = ["ab"]', "flow 'f': a path does not lead"),
        (ANY + "route = { ab = 0.5, bc = 0.5 }", "flow 'f': a path does not lead"),
        (ANY.replace('source = "B", target = "C"', 'source = "C", target = "B"'), "has no path"),
        (ANY.replace('\ntarget = "C"', '\ntarget = "Z"'), "flow 'f': there is no node 'Z'"),
        (ANY.replace('source = "B", ', ""), "link 'bc': with any_path it needs"),
        ("any_path = true\n[flows]", "at least one flow"),
        (ANY.replace("true", "false"), "go with any_path = true"),
        (ANY.replace("true", '"yes"'), "true or false"),
    ):
        assert words in refusal(pn.load, write(tmp_path, "a.toml", text))
    assert ".toml" in refusal(any_path().save, tmp_path / "a.xlsx")


def tables(folder, links=LINKS, flows=FLOWS, **options):
    return pn.load(write(folder, "l.csv", links), flows=write(folder, "f.csv", flows), **options)


def test_columns_and_cells_of_the_flows_table(tmp_path):
    flows = """flow,paths,utility,demand,max_rate,Single Path
a,uplink | backbone,"Steps([1, 2.5], values=[3, 4])",,,yes
b,uplink,x/demand,4,,
c,backbone,x/demand,2,1,no
"""
    model = tables(tmp_path, flows=flows)
    assert model.objective.value(np.array([2.5, 1, 1])).tolist() == [4, 0.25, 0.5]
    assert (model.max_rate.tolist(), model.unsplittable.tolist()) == ([np.inf, 4, 1], [0])
    for old, new, words in (
        ("demand,4", "demand,", "line 3: flow 'b' has no value for its 'demand'"),
        ("yes", "maybe", "line 2: flow 'a': single_path must be true or false"),
        ("[3, 4]", "print(3)", "line 2: flow 'a': the parameters in"),
        ("values=", "vales=", "did you mean 'values'"),
    ):
        assert words in refusal(tables, tmp_path, flows=flows.replace(old, new))
    assert tables(tmp_path, flows="flow,route,demand\nf,uplink,9\n").solve().value == pytest.approx(
        6
    )


def test_a_constant_cost_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="2 links is a constant.*IGP metric"):
        tables(tmp_path, "link,capacity,cost\nuplink,6,10\nbackbone,8,20\n")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_as_people_make_it(tmp_path):
    links = [["Our links"], [], [None, "Link", "Capacity"], [None, 1, 1.234], [None, "b", "8,5"]]
    flows = [["flow", "route", "utility"], ["f", 1, "log(x)"], ["g", "1 b", "0,5*x"]]
    model = pn.load(workbook(tmp_path / "a.xlsx", FLOWS=flows, Notes=[["hi"]], links=links))
    assert (capacities(model), model.objective.spec(1)) == ({"1": 1.234, "b": 8.5}, "0.5*x")
    apart = workbook(tmp_path / "l.xlsx", Any=links), workbook(tmp_path / "f.xlsx", Any=flows)
    assert_same(pn.load(apart[0], flows=apart[1]), model)
    links[3][2] = "1.234"
    assert "ambiguous" in refusal(pn.load, workbook(tmp_path / "a.xlsx", Links=links, Flows=flows))
    links[3][2] = "=2*3"
    message = refusal(pn.load, workbook(tmp_path / "a.xlsx", Links=links, Flows=flows))
    assert "sheet 'Links': cell C4 is a spreadsheet formula with no saved value" in message
    cut = write(tmp_path, "cut.xlsx", apart[0].read_bytes()[:-30])
    assert "not a readable .xlsx" in refusal(pn.load, cut)


def test_a_workbook_holds_a_topology_and_its_demands(tmp_path):
    edges, matrix = (
        [line.split(",") for line in (EXAMPLES / name).read_text().splitlines()]
        for name in ("edges.csv", "traffic.csv")
    )
    expected = pn.load(EXAMPLES / "edges.csv", demands=EXAMPLES / "traffic.csv")
    path = workbook(tmp_path / "a.xlsx", Links=edges, Demands=matrix)
    assert_same(pn.load(path), expected)
    assert_same(pn.load(EXAMPLES / "edges.csv", demands=path), expected)


def test_a_workbook_keeps_text_as_text_and_every_digit(tmp_path):
    names = ["=A1", "#REF!", "New York, NY", "_x0041_", "007"]
    flows = {name: pn.Flow({name: 1 / 3, "=A1": 1}, "-1/x", max_rate=0.1 + 0.2) for name in names}
    problem = pn.Problem(dict.fromkeys(names, 1 / 7), flows, unit="Gbit/s")
    problem.save(tmp_path / "model.xlsx")
    assert_same(pn.load(tmp_path / "model.xlsx"), problem)
    formats.write_rates(result := problem.solve(), tmp_path / "rates.xlsx")
    assert read_rates(tmp_path / "rates.xlsx", problem) == dict(result.rates)
    for name in ("model.xlsx", "rates.xlsx"):
        sheets = openpyxl.load_workbook(tmp_path / name)
        assert {cell.data_type for sheet in sheets for row in sheet for cell in row} == {"s", "n"}
    assert "end the name in .xlsx" in refusal(formats.write_rates, result, tmp_path / "a.xls")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_rates_of_any_path_name_their_paths(tmp_path, suffix):
    problem = any_path()
    text = """flow,rate,path_rates,paths
=C->Washington, DC,1,1,"=C->Washington, DC;"
New York->=C,3,2 1,"New York->D; D->=C; | New York->Washington, DC; Washington, DC->=C;"
""".replace("\n=C->Washington, DC", '\n"=C->Washington, DC"')
    routed, rates = formats.read_allocation(write(tmp_path, "given.csv", text), problem)
    assert rates == {"New York->=C": [2, 1], "=C->Washington, DC": 1}
    assert routed.loads(np.array([2, 1, 1]))[routed.link_names.index(("D", "=C"))] == 2
    result = SimpleNamespace(model=routed, path_rates=np.array([2.0, 1, 1]))
    formats.write_rates(result, path := tmp_path / f"rates{suffix}")
    again, same = formats.read_allocation(path, problem)
    assert_same_fields(again, routed)
    assert same == rates
    short = write(tmp_path, "short.csv", text.replace(" D->=C;", ""))
    assert "does not lead" in refusal(formats.read_allocation, short, problem)
