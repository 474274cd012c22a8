"""Seeded concave models of every kind, well and badly conditioned."""

import numpy as np

import polynum as pn


def _mixed(rng, unit):
    weight = round(rng.uniform(0.2, 3), 2)
    return [
        pn.Log(weight),
        pn.Log(weight, unit),
        pn.AlphaFair(0.5, weight / unit**0.5),
        pn.AlphaFair(2, weight * unit),
        pn.Linear(weight / unit),
        pn.PiecewiseLinear([[0, 0], [unit, 2 * weight], [3 * unit, 3 * weight]]),
        pn.Polynomial([0, 2 * weight / unit, -0.5 / unit**2]),
        pn.RationalSigmoid(unit, 1, weight),
        pn.Logistic(1 / unit, 0.5, 4 * weight),
        f"{weight}*(1 - exp(-x/{unit}))",
        f"min(log(1 + x/{unit}), 0.2*x/{unit} + 0.3)",
        f"sqrt(x/{unit}) + {weight}*atan(x/{unit})",
    ][rng.integers(12)]


def random_model(kind, seed):
    rng = np.random.default_rng(seed)
    flows, links = int(rng.integers(2, 40)), int(rng.integers(2, 25))
    unit = float(10.0 ** rng.integers(-5, 11))
    capacity = rng.uniform(1, 10, links).round(2) * unit
    if kind.endswith("spread"):
        capacity = 10 ** rng.uniform(-3, 3, links)

    def route():
        return rng.choice(links, rng.integers(1, min(links, 4) + 1), replace=False).tolist()

    def utility():
        if kind.startswith("alpha"):
            return pn.AlphaFair(16)
        if kind == "linear":
            return pn.Linear(float(rng.integers(1, 4)))
        return pn.Log(rng.uniform(0.1, 10)) if kind.startswith("log") else _mixed(rng, unit)

    def flow():
        limits = {}
        if kind in ("limits", "multipath") and rng.random() < 0.4:
            limits = {
                "min_rate": rng.uniform(0, unit / flows),
                "max_rate": rng.uniform(1, 3) * unit,
            }
        if kind == "multipath" and rng.random() < 0.7:
            return pn.Flow(paths=[route() for _ in range(3)], utility=utility(), **limits)
        if kind == "signed":
            uses = {link: float(rng.choice([-1, 0.5, 1, 2])) for link in route()}
            return pn.Flow(uses, utility(), max_rate=8 * unit)
        if kind == "log-duplicates":
            return pn.Flow([twin for link in route() for twin in (link, -1 - link)], utility())
        return pn.Flow(route(), utility(), **limits)

    declared = dict(enumerate(capacity))
    if kind == "log-duplicates":
        declared |= {-1 - link: size for link, size in declared.items()}
    if kind == "costs":
        for link in range(0, links, 2):
            size = declared[link]
            declared[link] = [
                pn.Link(cost=f"0.1*(x/{unit})^2"),
                pn.Link(size, f"0.3*x/{unit}"),
                pn.Link(size, f"x/({size} - x)"),
            ][rng.integers(3)]
    return pn.Problem(declared, {name: flow() for name in range(flows)})


KINDS = (
    "log",
    "log-duplicates",
    "log-spread",
    "alpha",
    "alpha-spread",
    "linear",
    "mixed",
    "limits",
    "signed",
    "multipath",
    "costs",
)


def assert_feasible(problem, result):
    rates, paths = np.asarray(result.rates), np.asarray(result.path_rates)
    assert (problem.routing @ paths <= problem.capacity + 1e-9 * np.abs(problem.capacity)).all()
    assert (paths >= 0).all()
    assert (problem.min_rate <= rates).all() and (rates <= problem.max_rate).all()
    assert np.allclose(problem.rates_of(paths), rates, rtol=1e-9, atol=0)
    assert np.isclose(problem.value(paths), result.value, rtol=1e-9, atol=0)
