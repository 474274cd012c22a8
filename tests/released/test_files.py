"""What release 0.1 wrote still opens, whole. Never edit or rewrite what is in `files/`."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import polynum as pn
from polynum import bench
from polynum.cli import main

FILES = Path(__file__).parent / "files"
OPTIMA = {
    "prices": 2.1972245773,
    "twins": 1.4627878575,
    "parts": 7.9715964923,
    "schmudgen": 5.0,
    "handelman": 5.0,
    "caps": 5.7725887222,
}


@pytest.mark.parametrize("suffix", ["toml", "json", "npz"])
def test_a_model_opens_whole(suffix, tmp_path):
    problem = pn.load(FILES / f"every-field.{suffix}")
    assert problem.solve().value == pytest.approx(356.654956)
    problem.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (FILES / "every-field.json").read_text()


def test_a_model_keeps_its_map(tmp_path):
    problem = pn.load(FILES / "topology.json")
    assert problem.solve().value == pytest.approx(366.8553476)
    problem.save(tmp_path / "again.json")
    again, released = (tmp_path / "again.json").read_text(), (FILES / "topology.json").read_text()
    assert json.loads(again) == json.loads(released)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_certificate_verifies(name):
    verdict = pn.verify(pn.load(FILES / f"{name}.toml"), FILES / f"{name}.proof.json")
    assert float(verdict.value) == pytest.approx(OPTIMA[name], rel=1e-9)
    assert float(verdict.bound) == pytest.approx(OPTIMA[name], rel=1e-6)


def test_a_proof_of_infeasibility_verifies():
    verdict = pn.verify(pn.load(FILES / "infeasible.toml"), FILES / "infeasible.proof.json")
    assert "infeasible" in str(verdict)


def test_a_table_of_rates_is_audited(capsys):
    assert main(["audit", str(FILES / "every-field.toml"), str(FILES / "rates.csv")]) == 0
    assert "356.65" in capsys.readouterr().out


def test_a_sweep_resumes_with_its_rows(tmp_path):
    def seconds(path):
        with open(path, newline="", encoding="utf-8-sig") as file:
            return [row["seconds"] for row in csv.DictReader(file)]

    output = shutil.copy(FILES / "sweep.csv", tmp_path)
    bench.sweep(bench.family("zymnis", 10, seeds=2), ["newton"], output=output)
    assert seconds(output) == seconds(FILES / "sweep.csv")
