"""Methods for concave models, one algorithm to a file."""
