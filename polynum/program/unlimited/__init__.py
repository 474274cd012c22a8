"""Rates that no single link limits: a finite cap for each, or a witness that there is none."""
