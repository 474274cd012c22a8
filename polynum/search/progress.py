"""Adding steps to a run's history, which is what progress lines and callbacks show."""

from polynum.run import Run
from polynum.search.clock import Clock

SPACING = 1.01  # of the seconds at the last step; closer steps would only make the history long


def record_progress(run: Run, clock: Clock, *, always: bool = False) -> None:
    """A progress callback may raise KeyboardInterrupt to stop; the proof is still kept."""
    last = run.history[-1] if run.history else None
    if always or last is None or last.value < run.value or run.seconds > SPACING * last.seconds:
        try:
            run.record(nodes=run.iterations)
        except KeyboardInterrupt:
            clock.interrupted = True
