"""Model files: TOML, JSON and NumPy archives."""
