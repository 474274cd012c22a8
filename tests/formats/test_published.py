"""Files that others published, against optima computed elsewhere."""

import json

import pytest

import polynum as pn
from tests.formats.helpers import OUTSIDE

if not (OUTSIDE / "expected.json").exists():
    pytest.skip("the published network files are not beside the project", allow_module_level=True)

KNOWN = json.loads((OUTSIDE / "expected.json").read_text())


@pytest.mark.filterwarnings("ignore:the network is not connected")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (known["flows"] > 100_000))
        for name, known in KNOWN.items()
    ],
)
def test_published_file_gives_its_optimum(name):
    known = KNOWN[name]
    options = {key: known.get(key) for key in ("utility", "default_capacity")}
    problem = pn.load(OUTSIDE / name, **options)
    assert (len(problem.flow_names), len(problem.link_names)) == (known["flows"], known["links"])
    result = problem.solve()
    assert result.status == "optimal"
    assert result.value == pytest.approx(known["value"], rel=2e-6)


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize(
    ("name", "demands", "busiest"),
    [
        ("Abilene", "Abilene.0000", 1.2770135),
        ("Geant2012", "Geant2012.0000", 2.1016631),
        ("rf1755_real_hard", "rf1755_real_hard", 1.4232854),
        ("Grnet", "Grnet.0000", 1.8228922),
        ("Nordu2005", "Nordu2005.0000", 1.1399051),
    ],
)
def test_repetita_under_ecmp(name, demands, busiest):
    folder = OUTSIDE / "repetita"
    problem = pn.load(folder / f"{name}.graph", demands=folder / f"{demands}.demands")
    assert max(problem.loads(problem.max_rate) / problem.capacity) == pytest.approx(
        busiest, abs=1e-7
    )
