"""The command as a user meets it: output, exit status and messages."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import polynum as pn
from polynum.cli import main
from tests.conftest import CASES
from tests.formats.helpers import EXAMPLES, GML, assert_same

LINE = CASES / "line-log.toml"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: Outcome(main(list(map(str, words))), *capsys.readouterr())


def test_version_and_help(run):
    assert run("--version") == (0, f"polynum {pn.__version__}\n", "")
    assert all(
        name in run("--help").out for name in ("solve", "verify", "audit", "convert", "bench")
    )


def test_report_and_json(run):
    report = run("solve", LINE)
    assert (report.status, report.out.split()[:3], report.err) == (
        0,
        ["status", "optimal", "value"],
        "",
    )
    answer = run("solve", LINE, "--json", "--output", "all.json").json
    assert answer["rates"] == pytest.approx({"x1": 1 / 3, "x2": 2 / 3, "x3": 2 / 3})
    with open("all.json") as file:
        assert json.load(file) == answer


def test_tables(run):
    tables = CASES / "tables"
    answer = run("solve", tables / "links.csv", "--flows", tables / "flows.csv", "--json").json
    assert answer["value"] == pytest.approx(3.1365297, rel=2e-6)


def test_a_formula_may_begin_with_a_minus(run):
    outcome = run("solve", EXAMPLES / "backbone.gml", "--utility", "-1/x", "--json")
    assert (outcome.json["status"], outcome.json["value"] < 0) == ("optimal", True)


def test_topology_options_and_warnings(run, tmp_path):
    (tmp_path / "a.gml").write_text(GML.replace("[", "[ node [ id 9 ]", 1))
    options = ["--utility", "log(x)", "--default-capacity", "5000 kbit/s", "--unit", "Mbps"]
    outcome = run("solve", "a.gml", *options, "--json")
    assert outcome.json["value"] == pytest.approx(2 * math.log(10 * 20 * 5))
    assert outcome.err.startswith("warning: the network is not connected")
    assert run("convert", "a.gml", *options, "--paths", 2, "--output", "a.toml").status == 0
    with pytest.warns(UserWarning, match="not connected"):
        expected = pn.load("a.gml", utility="log(x)", default_capacity=5, unit="Mbps", paths=2)
    assert_same(pn.load("a.toml"), expected)


@pytest.mark.parametrize("case", ["minimums-too-high", "no-route"])
def test_no_allocation_exits_with_one(run, case):
    outcome = run("solve", CASES / f"{case}.toml", "--json", "--output", "rates.csv")
    assert (outcome.status, outcome.json["rates"], outcome.json["value"]) == (1, None, None)
    assert "rates.csv was not written" in outcome.err
    assert not os.listdir()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "none.toml"], "none.toml: cannot be read"),
        (["solve", EXAMPLES / "backbone.gml"], "--utility"),
        (["solve", LINE, "--method", "newtn"], "did you mean 'newton'"),
        (["solve", LINE, "--method", "newton", "--degree", 2], "--degree does not apply to newton"),
        (["solve", CASES / "example-1.toml", "--method", "newton"], "branch-and-bound"),
        (["solve", LINE, "--gap", "nan"], "gap"),
        (["solve", LINE, "--gap", "small"], "--gap"),
        (["solve", LINE, "--workers", 0], "workers"),
        (["solve", LINE, "--[bold]"], "--[bold]"),
        (["solve", "\x1b[31m.toml"], "\\x1b[31m.toml"),
        (["verify", LINE, "none.json"], "none.json: cannot be read"),
        (["audit", LINE, LINE], "no header row"),
        (["convert", LINE, "--output", "a.yaml"], ".toml, .json, .npz"),
        (["slove"], "invalid choice"),
        ([], "polynum --help"),
        (["solve", LINE, "--time-limt", 1], "did you mean '--time-limit'"),
        (["convert", LINE], "--output"),
    ],
)
def test_bad_input_exits_with_two(run, words, message):
    outcome = run(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--output", "none/rates.csv"], "does not exist"),
        (["--certificate", "."], "is a folder"),
        (["--plot", "picture.bmpx"], ".png"),
        (["--output", "./model.toml"], "an input"),
        (["--output", "a.json", "--certificate", "a.json"], "another output"),
    ],
)
def test_outputs_are_checked_before_the_solve(run, monkeypatch, words, message):
    shutil.copy(LINE, "model.toml")
    monkeypatch.setattr(pn.Problem, "solve", lambda *_, **__: pytest.fail("it solved"))
    outcome = run("solve", "model.toml", *words)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("case", "words", "method"),
    [
        ("line-log", ["--solver", "SCS"], lambda: pn.Conic(solver="SCS")),
        ("example-1", ["--degree", 4], lambda: pn.Schmudgen(degree=4)),
        (
            "example-1",
            ["--method", "putinar", "--backend", "picos"],
            lambda: pn.Putinar(backend="picos"),
        ),
        (
            "example-1",
            ["--workers", 2, "--scheduler", "unused"],
            lambda: pn.BranchAndBound(2, "unused"),
        ),
    ],
)
def test_options_reach_the_method(run, monkeypatch, case, words, method):
    asked, result = [], pn.load(LINE).solve()
    monkeypatch.setattr(
        pn.Problem, "solve", lambda _, *given, **rest: asked.extend((*given, rest)) or result
    )
    assert (
        run("solve", CASES / f"{case}.toml", *words, "--gap", 0.01, "--time-limit", 5).status == 0
    )
    assert asked == [method(), {"gap": 0.01, "time_limit": 5, "certify": False}]


def test_certificate_is_accepted_for_its_model_only(run):
    assert run("solve", LINE, "--certificate", "proof.json").status == 0
    accepted = run("verify", LINE, "proof.json")
    assert (accepted.status, "the optimum lies in" in accepted.out) == (0, True)
    assert run("verify", LINE, "proof.json", "--json").json["accepted"] is True
    rejected = run("verify", CASES / "line-alpha-2.toml", "proof.json", "--json")
    assert (rejected.status, rejected.json["accepted"]) == (1, False)


@pytest.mark.parametrize("case", ["line-log", "multipath"])
def test_written_rates_pass_the_audit(run, case):
    value = run("solve", CASES / f"{case}.toml", "--output", "rates.csv", "--json").json["value"]
    outcome = run("audit", CASES / f"{case}.toml", "rates.csv", "--json")
    assert (outcome.status, outcome.json["feasible"]) == (0, True)
    assert outcome.json["value"] == pytest.approx(value)


def test_an_overload_fails_the_audit(run, tmp_path):
    (tmp_path / "rates.csv").write_text("Flow;Rate\nx1;0,5\nx2;0,75\nx3;0,5\n")
    outcome = run("audit", LINE, "rates.csv")
    assert (outcome.status, "l1" in outcome.out) == (1, True)


def test_plot(run, tmp_path):
    assert run("solve", LINE, "--plot", "line.png").status == 0
    assert (tmp_path / "line.png").read_bytes().startswith(b"\x89PNG")


def test_a_small_solve_imports_nothing_heavy_and_survives_an_ascii_terminal(tmp_path):
    (tmp_path / "a.toml").write_bytes(LINE.read_text().replace("x1]", '"视频"]').encode())
    command = [sys.executable, "-X", "importtime", "-m", "polynum", "solve", tmp_path / "a.toml"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert "\\u89c6\\u9891" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    heavy = {"cvxpy", "numba", "sympy", "networkx", "matplotlib", "rich", "scipy.optimize"}
    assert not imported & heavy


NETWORK = EXAMPLES / "edges.csv", "--demands", EXAMPLES / "traffic.csv"


def test_utilization_needs_no_utility(run):
    """ECMP sends 6.25 Gbit/s for Rome, and 0.5 for Vienna, over the link of 2.5 from Paris."""
    answer = run("utilization", *NETWORK, "--json", "--output", "rates.xlsx")
    assert (answer.status, answer.err) == (0, "")
    assert answer.json["value"] == pytest.approx(6.75 / 2.5)
    assert run("audit", *NETWORK[:1], "rates.xlsx", *NETWORK[1:], "--utility", "x").status == 1
    with open("a.toml", "w") as file:
        file.write('[links]\na = 4\n[flows.f]\nroute = ["a"]\nmax_rate = 3\n')
    assert run("utilization", "a.toml", "--json").json["value"] == pytest.approx(0.75)
    assert "--demands" in run("utilization", EXAMPLES / "edges.csv").err


def test_rates_on_any_path_are_audited_on_their_own_paths(run):
    options = *NETWORK[1:], "--paths", "any", "--utility", "log(x)"
    solved = run("solve", NETWORK[0], *options, "--output", "rates.csv", "--json").json
    audited = run("audit", NETWORK[0], "rates.csv", *options, "--json")
    assert (audited.status, audited.json["value"]) == (0, pytest.approx(solved["value"]))
    assert solved["value"] > run("solve", *NETWORK, "--utility", "log(x)", "--json").json["bound"]


def test_a_missing_utility_is_the_rate(run):
    assert "the total rate is made greatest" in run("solve", *NETWORK).err
    fair = run("solve", EXAMPLES / "edges.csv", "--max-min", "--json")
    assert (fair.err, fair.json["value"]) == ("", pytest.approx(min(fair.json["rates"].values())))


def test_routing_flags_reach_the_model(run):
    flags = "--paths", 2, "--disjoint", "--single-path", "--max-min", "--weight", "capacity"
    with open("e.csv", "w") as file:
        file.write("source,target,capacity\na,b,1\nb,c,1\na,c,5\n")
    assert run("convert", "e.csv", *flags, "--output", "a.xlsx").status == 0
    saved = pn.load("a.xlsx")
    assert saved.max_min and saved.single_path.all()
    assert saved.flows["a->c"].paths == (("a->b", "b->c"), ("a->c",))
    assert "whole number or 'any'" in run("solve", "e.csv", "--paths", "few").err
    assert "end the name in .xlsx" in run("solve", LINE, "--output", "a.xls").err


def test_matching_picks_a_hierarchy(run):
    answer = run("solve", CASES / "example-1.toml", "--matching", "arrays", "--json").json
    assert answer["method"] == "schmudgen"
    assert (
        "--matching does not" in run("solve", LINE, "--method", "newton", "--matching", "sympy").err
    )


def test_compile_builds_every_part_or_says_what_to_set(run, monkeypatch, tmp_path):
    built = []
    monkeypatch.setattr("polynum.common.jit.build", built.append)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert (str(tmp_path) in run("compile").out, len(built)) == (True, 1)
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    outcome = run("compile")
    assert (outcome.status, "NUMBA_CACHE_DIR" in outcome.err, len(built)) == (2, True, 1)


def test_the_utility_may_be_a_class(run):
    answer = run("solve", *NETWORK, "--utility", "Steps([0.1, 1e3], [5, 7])", "--json").json
    assert answer["value"] == pytest.approx(5 * len(answer["rates"]))
    assert "utility: the parameters in" in run("solve", *NETWORK, "--utility", "Steps([1, a])").err


def test_an_option_given_twice_is_not_dropped_in_silence(run):
    twice = run("utilization", *NETWORK, "--demands", "other.csv")
    assert (twice.status, "--demands is given twice" in twice.err) == (2, True)
    assert run("utilization", *NETWORK, *NETWORK[1:]).status == 0
    last = run("solve", LINE, "--gap", "0.1", "--gap=0.01")
    assert (last.status, last.err) == (0, "warning: --gap is given twice; the last, 0.01, counts\n")


def test_parallel_links(run, tmp_path):
    (tmp_path / "e.csv").write_text("source,target,capacity\nA,B,10\nA,B,30\n")
    (tmp_path / "d.csv").write_text("source,target,demand\nA,B,8\n")
    for way, busiest in (("bundle", 0.2), ("separate", 0.4)):
        words = "utilization", "e.csv", "--demands", "d.csv", "--parallel-links", way, "--json"
        assert run(*words).json["value"] == pytest.approx(busiest)


def test_a_small_concave_solve_loads_no_library_that_it_does_not_need():
    code = "import sys; from polynum.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    model = Path(__file__).parents[1] / "cases" / "line-log.toml"
    loaded = subprocess.check_output([sys.executable, "-c", code, "solve", model], text=True)
    heavy = "scipy.linalg scipy.sparse.csgraph scipy.optimize networkx openpyxl numba cvxpy"
    assert not set(heavy.split()) & set(loaded.split())
