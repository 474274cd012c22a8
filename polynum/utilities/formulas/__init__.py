"""Formulas in x: parsing them, and evaluating them at points and over intervals."""
