"""The number of a model file's format. A model that the first one can state is written in it."""

import re
from collections.abc import Iterable

import numpy as np

from polynum.errors import ModelError
from polynum.formats.text.messages import quote
from polynum.formats.text.quantities import bare_number
from polynum.model import Model
from polynum.utilities.kinds import PiecewiseLinear, Steps
from polynum.utilities.objective import Spec

_FORMATS = (1, 2)
_FIRST_WORDS = {"", "x", "log", "ln", "exp", "sqrt", "tanh", "atan", "min", "max"}
_WORD = re.compile(r"[0-9.]+(?:[eE][-+]?[0-9]+)?|([A-Za-z_]\w*)")


def format_of(model: Model, utilities: Iterable[Spec]) -> int:
    """The least format that holds the model, with these utilities written out."""
    if model.max_min or model.any_path is not None or model.single_path.any():
        return 2
    return 2 if any(map(_is_new, (*utilities, *model.costs.values()))) else 1


def check_format(number: object) -> None:
    if isinstance(number, bool) or bare_number(number) not in _FORMATS:
        raise ModelError(
            f"the file has format {quote(number)}; this version of polynum reads formats 1 and 2"
        )


def _is_new(utility: Spec) -> bool:
    if isinstance(utility, str):
        return not _FIRST_WORDS.issuperset(_WORD.findall(utility))
    if isinstance(utility, PiecewiseLinear):
        return not np.diff(np.asarray(utility.points)[..., 0]).all()
    return isinstance(utility, Steps)
