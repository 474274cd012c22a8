"""The greatest sum of utilities when flows may take any path."""
