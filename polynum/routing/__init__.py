"""Routes on a graph: shortest paths and equal-cost multipath."""
