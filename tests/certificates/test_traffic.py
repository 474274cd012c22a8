"""The proofs for max-min fairness and any path: what a forger might try."""

import networkx as nx
import pytest

import polynum as pn


def certified(utility, **options):
    graph = nx.DiGraph()
    graph.add_edges_from(["AC", "AB", "BC", "CD", "CA"], capacity=2)
    graph.edges["C", "D"]["capacity"] = 9
    problem = pn.from_networkx(
        graph, utility=utility, demands={("A", "D"): 9, ("B", "D"): 9}, **options
    )
    return problem, problem.solve(certify=True).certificate.to_dict()


def test_prices_that_miss_a_detour_prove_no_low_bound():
    problem, document = certified("x", paths="any")
    assert float(pn.verify(problem, document).bound) == pytest.approx(4)
    document["proof"]["prices"] = [[document["links"].index("A->C"), "1"]]
    assert pn.verify(problem, document).bound >= 6


@pytest.mark.parametrize(
    ("route", "rate", "complaint"),
    [
        (["C->D"], "1", "broken"),
        (["A->C"], "1", "does not end"),
        (["A->C", "C->A", "A->C", "C->D"], "0.1", "loops"),
        (["A->C", "C->D"], "3", "overloaded"),
        (["A->C", "C->D"], "-1", "below zero"),
        (["A->C", "C->D"], "10", "rate limits"),
    ],
)
def test_paths_are_checked(route, rate, complaint):
    problem, document = certified("x", paths="any")
    document["rates"][0] = [[[document["links"].index(link) for link in route], rate]]
    with pytest.raises(pn.CertificateError, match=complaint):
        pn.verify(problem, document)


@pytest.mark.parametrize("paths", [2, "any"])
@pytest.mark.parametrize(
    "limits",
    [[], [[0, "1.9"], [1, "1.9"]], [[0, "2.1"]], [[0, "-1"], [1, "5"]], [[0, "2"], [0, "2"]]],
)
def test_limits_that_fit_are_refused(paths, limits):
    problem, document = certified("x", paths=paths, max_min=True)
    assert float(pn.verify(problem, document).bound) == pytest.approx(2)
    document["proof"]["prices"] = [
        [document["links"].index(link), "1"] for link in ("A->C", "B->C")
    ]
    document["proof"]["limits"] = [[0, "2"], [1, "2"]]
    assert pn.verify(problem, document).bound == 2
    document["proof"]["limits"] = limits
    with pytest.raises(pn.CertificateError, match="limit"):
        pn.verify(problem, document)


def test_no_prices_prove_nothing():
    problem, document = certified("x", paths=2, max_min=True)
    document["proof"] |= {"prices": [], "limits": [[0, "0"]]}
    with pytest.raises(pn.CertificateError, match="leave room"):
        pn.verify(problem, document)


def test_a_feasible_model_is_not_refuted():
    problem, document = certified("x", paths="any")
    document["rates"], document["proof"]["kind"] = None, "infeasible"
    with pytest.raises(pn.CertificateError, match="do not show"):
        pn.verify(problem, document)
