"""Writing certificates: from a solver's floats to exact numbers. None of it is trusted."""
