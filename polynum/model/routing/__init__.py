"""Routes on a graph: equal-cost multipath, and shortest, disjoint and cheapest paths."""
