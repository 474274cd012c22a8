"""The sizes past which routing is refused. Each is far above real use."""

from polynum.errors import ModelError

MAX_FLOWS = 10_000_000  # made from the pairs of a topology
MAX_ROUTE_ENTRIES = 200_000_000  # links on routes, over all flows of a topology
MAX_PATHS = 1000  # for one flow, with `paths=K`


def check_route_entries(entries: int) -> None:
    if entries > MAX_ROUTE_ENTRIES:
        raise ModelError(
            f"the routes cross more than the limit of {MAX_ROUTE_ENTRIES:,} links in all;"
            " give fewer demands or paths"
        )
