"""The branch-and-bound tree: its subproblems, their memory, and the proof that it leaves."""
