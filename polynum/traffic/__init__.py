"""Traffic engineering: max-min fairness, the least utilization, and flows on any path."""

from polynum.traffic.fairness.levels import Shortfall, compare_levels
from polynum.traffic.least_utilization import Utilization, utilization
from polynum.traffic.scoring import divisor, route
from polynum.traffic.solving import solve

__all__ = ["Shortfall", "Utilization", "compare_levels", "divisor", "route", "solve", "utilization"]
