"""One solver-neutral conic program, and its translations to cvxpy and picos."""
