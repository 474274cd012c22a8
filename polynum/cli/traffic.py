"""`polynum utilization`."""

import polynum
from polynum.cli import options, outputs


def utilization(
    source: options.Input,
    gap: options.Gap = 1e-6,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    output: outputs.Rates = None,
    plot: outputs.Plot = None,
) -> int:
    """Carry every demand in full, with the busiest link as idle as the paths allow."""
    outputs.check(source, output, plot)
    result = polynum.utilization(source.load("utilization"), gap=gap, time_limit=time_limit)
    return outputs.deliver(result, as_json, output, plot)
