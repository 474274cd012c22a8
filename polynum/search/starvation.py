"""A second search for models in which steps can fill a link exactly, beside a flow like log(x).

Floats can't tell a full link from one with a last bit left, on which such a flow would have a
finite utility. So the bound stays high, and the tree may take that bit for an allocation. With a
tiny minimum rate for those flows, it finds the best rates.
"""

import numpy as np

from polynum.run import Run

_LEAST = 1e-8  # of a flow's reach: above the tolerances of the LP


def run_without_starving(run: Run) -> Run | None:
    """A run on the model with those minimum rates, if it has such flows and such rates fit."""
    model, program = run.model, run.program
    with np.errstate(all="ignore"):
        needy = np.isneginf(model.objective.value(model.min_rate))
    if not program.jumps or not needy.any():
        return None
    extra = needy * _LEAST * (program.box.rate_high - model.min_rate)
    fed = model.replace(min_rate=model.min_rate + extra)
    return None if fed.obstacle else Run(fed, gap=run.gap, time_limit=run.seconds_left)


def take_over(run: Run, fed: Run) -> None:
    if fed.incumbent is not None:
        run.offer_path_rates(fed.incumbent.path_rates)
    if fed.closed:
        run.notes.append(
            "Steps can fill a link to its last bit here, which the bound must allow for. These "
            f"rates are optimal if flows such as log(x) get at least {_LEAST:g} of what their "
            "links can carry; give them a min_rate to prove it."
        )
