"""Networks of nodes and edges, and the models that are built on them."""
