"""The LP relaxation of a node, which proposes its prices."""
