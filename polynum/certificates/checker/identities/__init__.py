"""Checking a bound that a polynomial identity proves."""
