"""From utilities as users give them to the classes that evaluate them."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from polynum.common.arrays import Floats, Ints, Values
from polynum.errors import ModelError
from polynum.utilities.formulas.expression import Node, parse, quoted
from polynum.utilities.formulas.folding import folded
from polynum.utilities.formulas.from_sympy import formula_text, is_sympy
from polynum.utilities.formulas.recording import record
from polynum.utilities.formulas.shapes import read_together
from polynum.utilities.kinds import Formula, Utility
from polynum.utilities.recognition import match

Spec: TypeAlias = str | Utility


class FaultySourceError(ModelError):
    """A formula that can't be read, and its position among the sources."""

    def __init__(self, message: str, source: int = 0) -> None:
        super().__init__(message)
        self.source = source


class Forms(NamedTuple):
    """Source k is `constant[k]` plus `utilities[utility_of[k]]`, from its row `row[k]` on."""

    utilities: list[Utility]
    utility_of: Ints
    row: Ints
    constant: Floats


def as_spec(utility: object) -> Spec:
    """A utility as a user may give it, as formula text or a utility object."""
    if isinstance(utility, str | Utility):
        return utility
    if is_sympy(utility):
        return formula_text(utility)
    if isinstance(utility, type) and issubclass(utility, Utility):
        raise ModelError(f"the utility is the class {utility.__name__}; call it, with brackets")
    if callable(utility):
        raise ModelError(
            "a Python function can't be a utility, as a bound needs the formula itself; write it "
            "as text in x, such as 'log(1 + x)' or '5*step(x - 3)', or call it on a sympy symbol"
        )
    raise ModelError(
        "a utility is a formula such as 'log(x)', an object such as Log(), or a sympy expression, "
        f"not {utility!r:.60}"
    )


def read_all(sources: Sequence[Spec], signed: bool) -> Forms:
    count = len(sources)
    forms = Forms([], np.full(count, -1), np.zeros(count, int), np.zeros(count))
    texts = {k: source for k, source in enumerate(sources) if isinstance(source, str)}
    places = np.array(list(texts), int)
    batches = read_together(list(texts.values()), partial(_read_tree, signed=signed))
    for positions, (utility, constant) in batches:
        at = places[positions]
        forms.utility_of[at], forms.constant[at] = len(forms.utilities), constant
        forms.row[at] = np.arange(len(utility))
        forms.utilities.append(utility)
    for k in np.flatnonzero(forms.utility_of < 0).tolist():
        source = sources[k]
        if isinstance(source, str):
            try:
                source, forms.constant[k] = _read_text(source, signed)
            except ModelError as error:
                raise FaultySourceError(str(error), k) from None
        forms.utility_of[k] = len(forms.utilities)
        forms.utilities.append(source)
    return forms


@lru_cache(maxsize=4096)
def _read_text(text: str, signed: bool) -> tuple[Utility, Values]:
    tree = parse(text)
    try:
        return _read_tree(tree, signed)
    except ModelError as error:
        raise ModelError(f"formula {quoted(text)}: {error}") from None
    except OverflowError:
        raise ModelError(f"formula {quoted(text)}: a constant in it is too large") from None


def _read_tree(tree: Node, signed: bool) -> tuple[Utility, Values]:
    tree = folded(tree, signed=signed)
    return match(tree, signed=signed) or (Formula(record(tree)), 0.0)
