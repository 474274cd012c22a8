"""Writing certificates: from a solver's floats to exact numbers. Nothing here needs to be trusted."""
