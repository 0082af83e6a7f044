"""Limits on input, well above real use. They turn a damaged or hostile file into a quick refusal."""

MIB = 2**20

ROW_CHARACTERS = 65_536
CELL_CHARACTERS = 1_000
"""Applies only to columns that are read."""
COLUMNS = 1_000
TITLE_ROWS = 50
"""The most rows above the header."""
SETTINGS_BYTES = MIB
UNPACKED_BYTES = 32 * 1024 * MIB
PACKING_RATIO = 200
"""The highest compression ratio allowed. Real logs reach about 10."""
RATIO_FREE_BYTES = 16 * MIB
"""Any file may expand to this size, whatever the ratio."""
WORKBOOK_BYTES = 1024 * MIB
"""The uncompressed size of a workbook, which is read whole."""
WORKBOOK_CELLS = 30_000_000
ROW_GROUP_ROWS = 20_000_000
"""A Parquet row group is read whole."""
ROW_GROUP_BYTES = 2048 * MIB
PARQUET_SECONDS = 30
"""The time allowed to read a row group, plus one second for each MiB of its file."""
OPTIONS = 200
"""Distinct ship options in a log."""
SIZES = 20
SLOTS = 10_000
"""Slots in one locker."""
SPAN_YEARS = 20


def max_unpacked_bytes(packed_bytes: int) -> int:
    """How many bytes a compressed file of this size may expand to."""
    return min(UNPACKED_BYTES, max(RATIO_FREE_BYTES, packed_bytes * PACKING_RATIO))
