"""The sizes past which input is refused. Each is far above real use."""

MAX_FILE_BYTES = 2**30
MAX_ARCHIVE_BYTES = 2**32  # the arrays of an .npz file, unpacked
MAX_SHEET_CELLS = 20_000_000  # of a workbook
MAX_SHEET_ROWS = 1_048_576  # Excel's own
MAX_COLUMNS = 16_384  # Excel's own; it holds for CSV too
MAX_OTHER_ELEMENTS = 1_000_000  # styles, names and the like, in one part of a workbook
MAX_NESTING = 64  # brackets, tables or XML elements inside one another
