"""The compiled loops of tariffs. Importing them imports numba."""
