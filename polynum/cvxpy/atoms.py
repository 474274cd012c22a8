"""What cvxpy's atoms mean. They are known by class name, which outlasts cvxpy's module layout."""

from typing import Any, NamedTuple


class Rule(NamedTuple):
    """A formula in the arguments {0}, {1}, ..., and the least value of each, if it has one."""

    template: str
    floor: float | None = None


ABS = "max({0}, -{0})"
# Where the limit of x log x at zero is needed; this moves no value by as much as 1e-290.
_LOG = "log(max({0}, 1e-300))"

_RULES = {
    "abs": Rule(ABS),
    "entr": Rule(f"-{{0}}*{_LOG}", 0),
    "exp": Rule("exp({0})"),
    "kl_div": Rule(f"{{0}}*({_LOG} - log({{1}})) - {{0}} + {{1}}", 0),
    "log": Rule("log({0})", 0),
    "log1p": Rule("log(1 + {0})", -1),
    "logistic": Rule("log(1 + exp({0}))"),
    "rel_entr": Rule(f"{{0}}*({_LOG} - log({{1}}))", 0),
    "sinh": Rule("(exp({0}) - exp(-{0}))/2"),
    "tanh": Rule("tanh({0})"),
    "xexp": Rule("{0}*exp({0})", 0),
}

# Each entry of these is one entry of an argument.
SELECTIONS = frozenset(
    {"broadcast_to", "concatenate", "hstack", "index", "promote", "reshape"}
    | {"special_index", "transpose", "vstack"}
)


def kinds(atom: Any) -> list[str]:
    """The names of the atom's class and of its bases."""
    return [kind.__name__.lower() for kind in type(atom).__mro__]


def elementwise_rule(atom: Any, convex_model: bool) -> Rule | None:
    for kind in kinds(atom):
        if kind in _RULES:
            return _RULES[kind]
        if kind in ("maximum", "minimum"):
            return extremum(kind[:3], len(atom.args))
        if kind == "huber":
            return Rule(
                f"{{0}}^2 - max({{0}} - {(m := float(atom.M.value))!r}, -{{0}} - {m!r}, 0)^2"
            )
        if kind == "power":
            return _power(atom, convex_model)
    return None


def extremum(name: str, count: int) -> Rule:
    places = ", ".join(f"{{{k}}}" for k in range(count))
    return Rule(f"{name}({places})" if count > 1 else places)


def _power(atom: Any, convex_model: bool) -> Rule:
    exponent = float(atom.p.value)
    if exponent in (0, 1):
        return Rule("{0}" if exponent else "1")
    # cvxpy makes x^3 convex by keeping x from being negative. A model that it can solve keeps
    # that meaning; in any other a whole power is the polynomial, as its `value` is.
    polynomial = exponent > 0 and exponent.is_integer()
    restricted = not polynomial or (convex_model and len(atom.domain) > len(atom.args[0].domain))
    return Rule(f"{{0}}^({exponent!r})", 0 if restricted else None)
