"""What the second release wrote still opens, whole. Never edit what is in `files-2/`."""

import json
import math
from pathlib import Path

import pytest

import polynum as pn
from polynum.cli import main

FILES = Path(__file__).parent / "files-2"
MODELS = {"every-field": 24.136645763, "any-path": 1.0, "max-min": 1.0}
OPTIMA = {
    "tariffs": 11.0,
    "single-path": 2.0,
    "orders": 1.9061543040,
    "switches": 15.0,
    "packed": 8.3679490753,
    "cuts": 8.8736477217,
    "squares": 3.1851851852,
    "max-min": 1.0,
    "any-path": 1.0,
    "any-path-sum": 17.735273135,
    "any-path-infeasible": -math.inf,
}


@pytest.mark.parametrize("suffix", ["toml", "json", "npz"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_opens_whole(name, suffix, tmp_path):
    problem = pn.load(FILES / f"{name}.{suffix}")
    assert problem.solve().value == pytest.approx(MODELS[name])
    problem.save(tmp_path / "again.json")
    again, released = (tmp_path / "again.json").read_text(), (FILES / f"{name}.json").read_text()
    assert json.loads(again) == json.loads(released)


def test_a_workbook_opens_whole():
    workbook, text = pn.load(FILES / "every-field.xlsx"), pn.load(FILES / "every-field.toml")
    assert (workbook.links, workbook.flows, workbook.unit) == (text.links, text.flows, text.unit)


def test_a_workbook_keeps_its_settings():
    levels = pn.load(FILES / "max-min.xlsx").solve().levels
    assert [level.utility for level in levels] == pytest.approx([1, 5])


@pytest.mark.parametrize("name", OPTIMA)
def test_a_certificate_verifies(name):
    verdict = pn.verify(pn.load(FILES / f"{name}.toml"), FILES / f"{name}.proof.json")
    assert float(verdict.value) == pytest.approx(OPTIMA[name], rel=1e-9)
    assert float(verdict.bound) == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "rates", "value"),
    [("every-field.toml", "rates.xlsx", "24.136"), ("any-path-sum.toml", "paths.csv", "17.735")],
)
def test_a_table_of_rates_is_audited(model, rates, value, capsys):
    assert main(["audit", str(FILES / model), str(FILES / rates)]) == 0
    assert value in capsys.readouterr().out
