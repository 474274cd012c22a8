"""From cvxpy's expression trees to sums of terms and rows of constraints."""
