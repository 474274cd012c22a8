"""The inner loops of the search, in the subset of Python that numba compiles.

They allocate nothing and keep all their state in arrays, so a search can stop after any amount
of work, and can start interpreted and go on compiled.
"""
