"""The sizes past which a file is refused, before it is loaded."""

MAX_ARRAY_ENTRIES = 50_000_000
"""The numbers read from a channel file, over all its drops. One drop alone may have more."""
MAX_ARRAYS = 100_000
"""The arrays in one file, counting each element of a cell array."""
MAX_MAT_BYTES = 800_000_000
"""One variable of a version 5 MAT-file, unpacked. That format cannot be read in parts."""
MAX_CSV_BYTES = 50_000_000
