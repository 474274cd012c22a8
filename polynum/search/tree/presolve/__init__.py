"""What the tree may take for granted: orders among like flows, counts, and whole values."""
