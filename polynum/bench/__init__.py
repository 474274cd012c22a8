"""Compare methods, other solvers and your own heuristics against proved bounds."""
