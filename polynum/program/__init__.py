"""The standard form that every method solves: presolve, caps on rates, and repair."""
