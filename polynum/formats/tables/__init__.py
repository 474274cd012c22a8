"""Tables of links, flows and rates."""
