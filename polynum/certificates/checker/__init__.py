"""The checker. It recomputes everything from the model, and shares no arithmetic with a solver.

Start reading at `check.py`.
"""
