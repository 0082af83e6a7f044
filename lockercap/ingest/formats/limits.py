"""Limits on input, well above real use. They turn a damaged or hostile file into a quick refusal."""

MIB = 2**20

ROW_CHARACTERS = 65_536
CELL_CHARACTERS = 1_000
"""In a column that is read."""
COLUMNS = 1_000
TITLE_ROWS = 50
"""Rows above the header."""
SETTINGS_BYTES = MIB
UNPACKED_BYTES = 32 * 1024 * MIB
PACKING_RATIO = 200
"""How many times its own size a file may unpack to. Real logs reach about 10."""
RATIO_FREE_BYTES = 16 * MIB
"""What any file may unpack to, whatever the ratio."""
WORKBOOK_BYTES = 1024 * MIB
"""Unpacked. A workbook is read whole."""
WORKBOOK_CELLS = 30_000_000
ROW_GROUP_ROWS = 20_000_000
"""A Parquet row group is read whole."""
ROW_GROUP_BYTES = 2048 * MIB
PARQUET_SECONDS = 30
"""To read a row group, and one more for each MiB of its file."""
OPTIONS = 200
SIZES = 20
SLOTS = 10_000
"""In one locker."""
SPAN_YEARS = 20


def most_unpacked(packed_bytes: int) -> int:
    """How many bytes a file of this size may unpack to."""
    return min(UNPACKED_BYTES, max(RATIO_FREE_BYTES, packed_bytes * PACKING_RATIO))
