"""Parquet, one row group at a time. fastparquet can crash or hang on a damaged file, so it runs in a worker process."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.dataframes import frame_blocks
from lockercap.ingest.formats.grid import Block, Grid
from lockercap.ingest.formats.isolated_call import CallFailedError, call_isolated

T = TypeVar("T")


def parquet_grid(path: Path, name: str) -> Grid:
    """The Parquet file at `path` as a grid. `name` is for messages."""
    seconds = limits.PARQUET_SECONDS + path.stat().st_size / limits.MIB

    def call_reader(function: Callable[..., T], *arguments: Any) -> T:
        try:
            return call_isolated(seconds, function, path, *arguments)
        except CallFailedError as error:
            raise InputError(f"{name} is not a Parquet file that can be read ({error}). Export it again.") from None

    header, groups = call_reader(_layout)
    if any(rows > limits.ROW_GROUP_ROWS or size > limits.ROW_GROUP_BYTES for rows, size in groups):
        raise InputError(
            f"{name} has a row group past the limit of {limits.ROW_GROUP_ROWS:,} rows or "
            f"{limits.ROW_GROUP_BYTES // limits.MIB:,} MiB. Write it with smaller row groups."
        )

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        row, columns = 1, [header[at] for at in positions]
        for number in range(len(groups)):
            frame = call_reader(_row_group, number, columns)
            yield from frame_blocks([frame[column] for column in columns], row)
            row += len(frame)

    return Grid(header, blocks)


def _layout(path: Path) -> tuple[list[str], list[tuple[int, int]]]:
    """The column names, and (rows, uncompressed bytes) for each row group."""
    parquet = _opened(path)
    groups = [(int(each.num_rows), int(each.total_byte_size)) for each in parquet.row_groups]
    return list(map(str, parquet.columns)), groups


def _row_group(path: Path, number: int, columns: list[str]) -> pd.DataFrame:
    parquet = _opened(path)
    try:
        frame: pd.DataFrame = parquet[number].to_pandas(columns=columns, index=False)[columns]
    except NotImplementedError as error:
        raise ValueError(f"{error} is not supported: use plain or dictionary encoding") from None
    # fastparquet drops the zone of instants unless pandas wrote the file, and they would pass for local times.
    for column in columns:
        if frame[column].dtype.kind == "M" and frame[column].dt.tz is None and _holds_instants(parquet, column):
            frame[column] = frame[column].dt.tz_localize("UTC")
    return frame


def _holds_instants(parquet: Any, column: str) -> bool:
    kind = parquet.schema.schema_element(column).logicalType
    return bool(kind and kind.TIMESTAMP and kind.TIMESTAMP.isAdjustedToUTC)


@lru_cache(maxsize=1)
def _opened(path: Path) -> Any:
    import fastparquet

    # Whatever other files its footer may name, only this one is opened.
    return fastparquet.ParquetFile(path.name, open_with=lambda *_, **__: path.open("rb"))
