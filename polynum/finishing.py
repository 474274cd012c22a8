"""What every solve ends with, whatever its method left in the ledger."""

import numpy as np

from polynum.program.filling import filled
from polynum.program.stationarity import ACCURACY
from polynum.run import Run


@np.errstate(all="ignore")
def finish(run: Run) -> None:
    """Put rates back on their steps, hand out free room, and own up to rough rates."""
    program = run.program
    run.credit_the_finder()
    if run.incumbent is None:
        run.offer_rates(program.upper)
    if run.incumbent is None or (program.concave and run.closed and not len(run.unsettled())):
        return
    if program.jumps:
        rates = program.jumps.trimmed(run.incumbent.path_rates)
        if program.region.contains(rates):
            run.offer_path_rates(rates, prefer=True)
    before = run.incumbent.path_rates
    if (rates := filled(program, before)) is not before:
        run.offer_path_rates(rates, prefer=True)
    if run.closed and len(flows := run.unsettled()):
        others = f" and {len(flows) - 1:,} more" * (len(flows) > 1)
        run.notes.append(
            f"The total utility is within the gap, but the rate of "
            f"{program.column_name(int(flows[0]))}{others} may be off by over {ACCURACY:.1%}: "
            "it is not a best response to the prices. A smaller gap may settle it."
        )
