import numpy as np
import pytest
from pytest import approx

import polynum as pn
from polynum import bench
from polynum.bench import families
from polynum.bench.digest import digest
from tests.conftest import CASES


def test_the_papers_examples_are_the_cases_on_file():
    examples = [case for case in bench.paper_examples() if case.name != "example-5-ring-25"]
    assert {case.name for case in examples} == {path.stem for path in CASES.glob("example-*")}
    for case in examples:
        ours, on_file = case.source, pn.load(CASES / f"{case.name}.toml")
        assert (ours.routing != on_file.routing).nnz == 0
        assert ours.capacity == approx(on_file.capacity)
        rates = np.linspace(1, 2, len(ours.flow_names))
        assert ours.objective.value(rates) == approx(on_file.objective.value(rates))


def test_a_seed_fixes_the_instance():
    cases = bench.family("sigmoids", 10, seeds=[3, 4], elastic=0.4)
    assert cases[0].name == "sigmoids(10, seed=3, elastic=0.4)"
    drawn = [digest(case.source().problem()) for case in cases]
    assert drawn[0] == digest(families.sigmoids(10, 3, elastic=0.4).problem()) != drawn[1]
    (case,) = bench.family("bernoulli", 7, seeds=[2])
    assert case.source().capacity == approx(families.bernoulli(2, 7).capacity)


@pytest.mark.slow
def test_a_family_has_its_published_optimum():
    assert families.sigmoids(10).problem().solve(gap=1e-5).value == approx(12.2541, abs=2e-4)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["sigmoid"], {}, "did you mean 'sigmoids'"),
        (["ring", 0], {}, "size must be"),
        (["squares", 4], {}, "6 or more"),
        (["ring"], {"seeds": 0}, "seeds must be"),
        (["ring"], {"seeds": [-1]}, "a seed must be"),
        (["ring"], {"hop": 3}, "no option 'hop'; its options are hops"),
        (["sigmoids"], {"elastic": 2}, "elastic is a share"),
    ],
)
def test_mistakes_in_a_family(arguments, options, message):
    with pytest.raises(pn.ModelError, match=message):
        bench.family(*arguments, **options)


def scaled_by(factor):
    return lambda problem: factor * problem.program.upper


def test_a_digest_follows_code_and_data():
    problem = pn.load(CASES / "line-log.toml")
    assert digest(scaled_by(0.5), problem) == digest(
        scaled_by(0.5), pn.load(CASES / "line-log.toml")
    )
    different = [
        scaled_by(0.5),
        scaled_by(0.4),
        lambda problem: 1,
        lambda problem: 2,
        pn.Schmudgen(degree=2),
        pn.Schmudgen(degree=4),
        problem,
        problem.replace(capacity=2),
        problem.replace(utility="x"),
        problem.replace(utility=pn.Log(2)),
        problem.replace(utility=pn.Log(3)),
    ]
    assert len(set(map(digest, different))) == len(different)
