"""True bounds on one utility over an interval of rates."""
