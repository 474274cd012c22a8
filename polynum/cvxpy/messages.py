"""What polynum says of a network, said of the cvxpy model that the network stands for."""

import re

from polynum.cvxpy.reformulation.separable import Separable

_WORDS = {
    "a max_rate, or a link with a capacity": "a bound",
    "a max_rate": "a bound",
    "max_rate": "upper bound",
    "min_rate": "lower bound",
    "rate limit": "bound",
    "capacities on its route": "constraints on it",
    "capacities": "right-hand sides",
    "capacity": "right-hand side",
    "allocation": "point",
    "utilities": "terms",
    "utility": "term",
    "routes": "constraints",
    "route": "constraints",
    "link": "constraint",
    "flow": "variable",
    "rate": "value",
}
_PATTERN = re.compile(rf"\b(flow|link) '([^']*)'|\b({'|'.join(_WORDS)})(s?)\b")


def in_model_words(text: str, separable: Separable) -> str:
    names = separable.basis.names

    def reworded(found: re.Match[str]) -> str:
        kind, name, word, plural = found.groups()
        if kind is None:
            return _WORDS[word] + plural
        if kind == "flow" and name in names:
            return separable.basis.describe(names.index(name))
        return name

    return _PATTERN.sub(reworded, text)
