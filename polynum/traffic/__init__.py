"""Traffic engineering: max-min fairness, the least utilization, and flows on any path."""

from polynum.traffic.solving import solve
