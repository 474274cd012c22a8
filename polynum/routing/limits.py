"""The sizes past which routing is refused. Each is far above real use."""

MAX_FLOWS = 10_000_000  # made from the pairs of a topology
MAX_ROUTE_ENTRIES = 200_000_000  # links on routes, over all flows of a topology
MAX_PATHS = 1000  # for one flow, with `paths=K`
