"""The sizes past which input is refused. Each is far above real use."""

MAX_FILE_BYTES = 2**30
MAX_ARCHIVE_BYTES = 2**32  # the arrays of an .npz file, unpacked
MAX_NESTING = 64  # brackets, tables or XML elements inside one another
MAX_FLOWS = 10_000_000  # made from the pairs of a topology
MAX_ROUTE_ENTRIES = 200_000_000  # links on routes, over all flows of a topology
MAX_PATHS = 1000  # for one flow, with `paths=K`
