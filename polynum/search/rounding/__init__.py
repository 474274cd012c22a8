"""Good rates from prices: rounding a relaxation, greedy admission, annealing and local search."""
