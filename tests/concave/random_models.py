"""Seeded concave models of every shape that the classical methods must take."""

import numpy as np

import polynum as pn

SMOOTH = ("log", "offset", "alpha", "quadratic", "saturating", "rational", "sum")
KINKED = ("linear", "points", "capped")


def utility(kind, rng, unit):
    """A concave utility whose features lie at rates of about `unit`."""
    w, k = (float(f"{value:.3g}") for value in (rng.uniform(0.3, 3), unit * rng.uniform(0.3, 3)))
    return {
        "log": lambda: pn.Log(w),
        "offset": lambda: pn.Log(w, k),
        "alpha": lambda: pn.AlphaFair(a := rng.choice([0.5, 2, 3]), w * unit ** (a - 1)),
        "steep": lambda: pn.AlphaFair(16),
        "quadratic": lambda: pn.Polynomial([0, 2 * w / k, -w / k**2 / 2]),
        "saturating": lambda: f"{w}*(1 - exp(-x/{5 * k}))",
        "rational": lambda: pn.RationalSigmoid(k, 1, w),
        "sum": lambda: f"{w}*log(1 + x/{k}) + sqrt(x/{k})",
        "linear": lambda: pn.Linear(w / k),
        "points": lambda: pn.PiecewiseLinear([(0, 0), (k / 2, w), (2 * k, 2 * w)]),
        "capped": lambda: f"min({w}*log(1 + x/{k}), {w}/2 + x/{k}/10)",
    }[kind]()


def random_problem(
    seed,
    kinds=SMOOTH + KINKED,
    *,
    flows=6,
    unit=1.0,
    orders=0,
    limits=False,
    multipath=False,
    costs=False,
    signed=False,
    equality=False,
):
    """Capacities lie around `unit`, spread over `orders` powers of ten."""
    rng = np.random.default_rng(seed)
    count = max(2, int(rng.integers(flows // 2, flows + 2)))
    capacity = unit * rng.uniform(1, 6, count) * 10 ** (orders * rng.random(count))
    links = {f"l{i}": pn.Link(float(c)) for i, c in enumerate(capacity)}
    if costs:
        shapes = ["0.1*(x/{0})^2", "exp(x/{0}/3)", "0.2*x/{0}", "x/(1.01*{1} - x)"]
        for i in rng.choice(count, (count + 1) // 2, replace=False):
            links[f"l{i}"] = pn.Link(
                float(capacity[i]), rng.choice(shapes).format(unit, capacity[i])
            )

    def route():
        chosen = rng.choice(count, rng.integers(1, min(count, 3) + 1), replace=False)
        return {f"l{i}": float(rng.choice([1, 1, 1, 0.5, 2])) for i in chosen}

    paths = [[route() for _ in range(rng.integers(1, 4) if multipath else 1)] for _ in range(flows)]
    for name in ["s0", "s1"] * signed + ["e"] * equality:
        one, other = rng.choice(flows, 2, replace=False)
        uses = (one, float(rng.choice([1, 2]))), (other, -1.0)
        for link, sign in [(name, 1), ("reverse", -1)][: 1 + (name == "e")]:
            links[link] = 0.0 if name == "e" else 0.2 * unit
            for flow, use in uses:
                for path in paths[flow]:
                    path[link] = sign * use
    declared = {}
    for j, routes in enumerate(paths):
        low, high = 0.0, np.inf
        if limits:
            low = float(rng.choice([0, 0, 0.05 * unit * 6 / max(flows, 6)]))
            high = float(rng.choice([np.inf, np.inf, 0.5 * unit, low or np.inf]))
        chosen = utility(rng.choice(kinds), rng, unit)
        declared[f"f{j}"] = pn.Flow(paths=routes, utility=chosen, min_rate=low, max_rate=high)
    return pn.Problem(links, declared)
