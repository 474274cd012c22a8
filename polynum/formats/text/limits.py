"""The sizes past which input is refused. Each is far above real use."""

MAX_FILE_BYTES = 2**30
MAX_ARCHIVE_BYTES = 2**32  # the arrays of an .npz file, unpacked
MAX_SHEET_CELLS = 20_000_000  # of a workbook
MAX_NESTING = 64  # brackets, tables or XML elements inside one another
