"""Utilities: their classes, recognizing them in formulas, their shapes and best responses."""
