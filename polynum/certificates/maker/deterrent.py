"""The prices by which the model capped rates that neither links nor costs limit."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats
from polynum.errors import ModelError
from polynum.program.caps import deterring_prices, far_out, some_value
from polynum.program.lifting import lift
from polynum.program.program import Program
from polynum.program.propagation import reach


class Deterrent(NamedTuple):
    """At these row prices, a rate past its cap leaves less than the `value` of some allocation."""

    prices: Floats
    value: float


@np.errstate(all="ignore")
def deterrent(program: Program, flows: list[int]) -> Deterrent | None:
    """Repeat the model's own search for prices, with these flows unlimited again."""
    network, caps = program.network, program.box.rate_high.copy()
    caps[flows] = network.max_rate[flows]
    box = reach(network, caps)
    with suppress(ModelError):
        lifted = lift(network, box)
        if np.isfinite(lifted.upper).all():
            return None
        rows = np.isfinite(lifted.limit)
        lifted, free, _, _, trend = far_out(lifted)
        value = some_value(network, box)
        if (found := deterring_prices(lifted, free, trend, abs(value))) is not None:
            prices = np.zeros(len(rows))
            prices[rows] = found
            return Deterrent(prices, value)
    return None
