"""What every solve ends with, whatever its method left in the ledger."""

from polynum.program.filling import filled
from polynum.program.stationarity import ACCURACY
from polynum.run import Run

_FILLINGS = 3  # trimming rates to their steps frees room again


def finish(run: Run) -> None:
    """Hand out free room, put rates back on their steps, and own up to rough rates."""
    program = run.program
    run.credit_the_finder()
    if run.incumbent is None:
        run.offer_rates(program.upper)
    if run.incumbent is None or (program.concave and run.closed and not len(run.unsettled())):
        return
    _trim(run)
    for _ in range(_FILLINGS if program.jumps else 1):
        rates = filled(program, run.incumbent.path_rates)
        if rates is run.incumbent.path_rates:
            break
        run.offer_path_rates(rates, prefer=True)
        _trim(run)
    if run.closed and len(flows := run.unsettled()):
        others = f" and {len(flows) - 1:,} more" * (len(flows) > 1)
        run.notes.append(
            f"The total utility is within the gap, but the rate of "
            f"{program.column_name(int(flows[0]))}{others} may be off by over {ACCURACY:.1%}: "
            "it is not a best response to the prices. A smaller gap may settle it."
        )


def _trim(run: Run) -> None:
    program = run.program
    if run.incumbent is not None and program.jumps:
        rates = program.jumps.trimmed(run.incumbent.path_rates)
        if program.region.contains(rates):
            run.offer_path_rates(rates, prefer=True)
