"""Traffic between the nodes of a topology: matrices and lists, matched by name."""
