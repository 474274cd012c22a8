"""However a file is damaged, a reader gives a model or a ModelError."""

import contextlib
import json
import random
import re
import tomllib

import numpy as np
import pytest

import polynum as pn
from tests.formats import helpers
from tests.formats.helpers import EXAMPLES, FLOWS, LINKS, load_topology, read_rates, write
from tests.formats.test_demands import EDGES, MATRIX
from tests.formats.test_new_fields import ANY
from tests.formats.test_routes import DEMANDS, GRAPH, WEIGHTED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROUNDS = [60, pytest.param(1000, marks=pytest.mark.slow)]
PIECES = [
    *"\"'[](){}<>,;:|#=&.-\\\n\r\t\0 é٣²",
    *("nan", "inf", "-1", "0", "1e999", "1e-320", "9" * 5000, "null", "true", "[]", "{}", '""'),
    *("1,5", "1.000", "&#0;", "&#55296;", "\\ud800", "5 Gbps", "x", "node", "edge", "1979-05-27"),
]
VALUES = [None, True, -1, 0, 1.5, 10**400, "", "a", "1 Gbps", [], [[]], [1, [2]], {}, {"a": {}}]


def damaged(text, rng):
    words = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(words))
        stop = start + rng.choice([0, 1, 1, 1, 5, 30])
        words[start:stop] = [rng.choice(["", rng.choice(PIECES), rng.choice(words)])]
    data = bytearray("".join(words).encode())
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def with_another_value(data, rng):
    if not isinstance(data, dict | list) or not data or rng.random() < 0.1:
        return rng.choice(VALUES)
    key = rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
    data = data.copy()
    data[key] = with_another_value(data[key], rng)
    return data


def count_refusals(rounds, read):
    rng, accepted = random.Random(0), 0
    for _ in range(rounds):
        with contextlib.suppress(pn.ModelError):
            read(rng)
            accepted += 1
    return rounds - accepted


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize(
    ("name", "sample"),
    [
        ("a.gml", "GML"),
        ("a.graphml", "GRAPHML"),
        ("a.json", "NODE_LINK"),
        ("a.txt", "SNDLIB"),
        ("a.xml", "SNDLIB_XML"),
    ],
)
def test_topologies(tmp_path, name, sample, rounds):
    text = getattr(helpers, sample)
    assert count_refusals(rounds, lambda rng: load_topology(tmp_path, name, damaged(text, rng)))


@pytest.mark.parametrize("rounds", ROUNDS)
def test_tables_rates_and_toml(tmp_path, rounds):
    links, flows = write(tmp_path, "links.csv", LINKS), write(tmp_path, "flows.csv", FLOWS)
    model = pn.load(links, flows=flows)
    readers = {
        LINKS: lambda path: pn.load(path, flows=flows),
        FLOWS: lambda path: pn.load(links, flows=path),
        "flow;rate\nvideo;1,5\nbackup;2\nmirror;3\n": lambda path: read_rates(path, model),
        (EXAMPLES / "video.toml").read_text(): pn.load,
    }
    for text, read in readers.items():

        def attempt(rng, text=text, read=read):
            read(write(tmp_path, "damaged", damaged(text, rng)))

        assert count_refusals(rounds, attempt)


@pytest.mark.parametrize("rounds", ROUNDS)
def test_edge_lists_demands_and_repetita(tmp_path, rounds):
    edges, graph = write(tmp_path, "e.csv", EDGES), write(tmp_path, "a.graph", GRAPH)
    listing = 'from,to,demand,utility\nA,B,1G,"Steps([1, 2], values=[3, 4])"\nC,A,2,x/demand\n'
    readers = {
        WEIGHTED: lambda path: pn.load(path, max_min=True, weight="IGP metric"),
        MATRIX: lambda path: pn.load(edges, demands=path),
        "A B C\n0 1 2\n3 0 0\n0 4 0\n": lambda path: pn.load(edges, demands=path),
        listing: lambda path: pn.load(edges, demands=path),
        GRAPH: lambda path: pn.load(path, max_min=True),
        DEMANDS: lambda path: pn.load(graph, demands=path),
        ANY: pn.load,
    }
    for text, read in readers.items():

        def attempt(rng, text=text, read=read):
            read(write(tmp_path, "damaged", damaged(text, rng)))

        assert count_refusals(rounds, attempt)


@pytest.mark.parametrize("rounds", ROUNDS)
def test_values_of_the_wrong_kind(tmp_path, rounds):
    load_topology(tmp_path, "a.txt", helpers.SNDLIB, utility=pn.Log()).save(tmp_path / "a.json")
    network = json.loads(helpers.NODE_LINK)
    network["demands"] = [{"source": "A", "target": "C", "demand": 1, "utility": "x"}, ["B", "C"]]
    options = {"utility": "x", "default_capacity": 1}
    saved, free = json.loads((tmp_path / "a.json").read_text()), tomllib.loads(ANY)
    for data, given in ((saved, {}), (free | {"nodes": [*"ABC"]}, {}), (network, options)):

        def attempt(rng, data=data, given=given):
            pn.load(write(tmp_path, "b.json", json.dumps(with_another_value(data, rng))), **given)

        assert count_refusals(rounds, attempt)


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("options", [{}, {"paths": "any", "max_min": True}], ids=["1", "2"])
def test_archives(tmp_path, rounds, options):
    path = tmp_path / "a.npz"
    load_topology(tmp_path, "a.txt", helpers.SNDLIB, utility=pn.Log([1, 2]), **options).save(path)
    saved, arrays = path.read_bytes(), dict(np.load(path))
    header = json.loads(arrays["header"].tobytes())

    def flip_a_byte(rng):
        data = bytearray(saved)
        data[rng.randrange(len(data))] = rng.randrange(256)
        pn.load(write(tmp_path, "b.npz", bytes(data)))

    def change_an_array(rng):
        other_header = np.frombuffer(json.dumps(with_another_value(header, rng)).encode(), "u1")
        other = rng.choice([*arrays.values(), np.array("a"), np.array([-1, 5]), np.zeros((0, 2))])
        change = rng.choice([{"header": other_header}, {rng.choice(list(arrays)): other}])
        np.savez(path, **arrays | change)
        pn.load(path)

    assert count_refusals(rounds, flip_a_byte)
    assert count_refusals(rounds, change_an_array)
