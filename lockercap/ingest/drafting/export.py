"""Samples and scans the rows of an unknown export, which is one file or a folder of parts."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Texts
from lockercap.domain.errors import InputError
from lockercap.domain.settings import Settings
from lockercap.ingest.config.mapping import ExportMapping
from lockercap.ingest.formats.encodings import lossy_decoded
from lockercap.ingest.formats.grid import Grid
from lockercap.ingest.parsing.cells import plain
from lockercap.ingest.parsing.name_matching import header_key
from lockercap.ingest.sources.data_source import Source
from lockercap.ingest.sources.folders import LocalFolder

SAMPLE_ROWS = 16_000
_SAMPLE_FILES = 40


def table_of(path: Path) -> Path:
    """The path of the whole table: `path` itself or, for a part inside key=value folders, the folder above them."""
    whole = path.absolute()
    if path.is_file() and "=" not in whole.parent.name:
        return path
    while "=" in whole.parent.name:
        whole = whole.parent
    table = whole.parent if "=" in whole.name and whole != path.absolute() else path
    return table.resolve() if table.name in ("", "..") else table


@dataclass(frozen=True)
class Export:
    """A file or a folder of parts, read with no mapping."""

    path: Path
    table: str = "parcels"
    """The table whose canonical columns help to tell the header from a title."""

    def sample(self) -> dict[str, Texts]:
        """{header: cells} for about `SAMPLE_ROWS` rows, from the starts of files spread over the export."""
        files = self._files()
        files = files[:: -(-len(files) // _SAMPLE_FILES)]
        frames = [each for name in files for each in self._first_rows(name, SAMPLE_ROWS // len(files))]
        if not frames:
            raise InputError(
                f"{self.path} has no header with rows below it, so there is nothing to draft a mapping from."
            )
        widest = max((each.columns for each in frames), key=len)
        if self.path.is_dir() and any(
            len(widest.intersection(each.columns)) <= len(each.columns) / 2 for each in frames
        ):
            raise self._not_one_table()
        frames = [_with_headers_spelt(each, {header_key(name): name for name in widest}) for each in frames]
        return {str(name): _cleaned(cells) for name, cells in pd.concat(frames).items()}

    def scan(self, columns: Sequence[str]) -> Iterator[dict[str, Texts]]:
        """{header: cells} of some columns for every row, a block at a time."""
        for grid in (grid for name in self._files() for grid in self._grids(name)):
            for frame in _frames(grid, columns):
                frame = _with_headers_spelt(frame, {header_key(name): name for name in columns}).reindex(
                    columns=list(columns)
                )
                yield {name: _cleaned(frame[name]) for name in columns}

    @property
    def _source(self) -> Source:
        return Source(LocalFolder(self.path.parent), Settings(), ExportMapping(files={self.table: (self.path.name,)}))

    def _files(self) -> list[str]:
        if not self.path.is_dir():
            return [self.path.name]
        files = [name for name in self._source.files(self.table) if name.startswith(f"{self.path.name}/")]
        if len(files) == 1 and files[0].count("/") == 1 and "/part-" not in files[0]:
            raise self._not_one_table()
        return files

    def _first_rows(self, name: str, rows: int) -> list[pd.DataFrame]:
        """The first rows of a file, or of the first files in an archive."""
        with closing(self._grids(name)) as grids:
            heads = [
                each.head(rows) for grid in islice(grids, _SAMPLE_FILES) for each in islice(_frames(grid, None), 1)
            ]
        return [each.head(-(-rows // len(heads))) for each in heads]

    def _grids(self, name: str) -> Generator[Grid, None, None]:
        yield from (grid for _, grid in self._source.grids(self.table, name))

    def _not_one_table(self) -> InputError:
        return InputError(
            f"{self.path} is a folder, and its files are not the parts of one table. Give the one that holds the "
            "parcels or events."
        )


def _frames(grid: Grid, wanted: Sequence[str] | None) -> Iterator[pd.DataFrame]:
    keys = None if wanted is None else set(map(header_key, wanted))
    named = {lossy_decoded(name).strip(): at for at, name in enumerate(grid.header) if name.strip()}
    chosen = {name: at for name, at in named.items() if keys is None or header_key(name) in keys}
    for block in grid.blocks(list(chosen.values())) if len(named) > 1 and chosen else ():
        if len(block.rows):
            yield pd.DataFrame(dict(zip(chosen, block.columns, strict=True)), dtype=object)


def _with_headers_spelt(frame: pd.DataFrame, spellings: dict[str, str]) -> pd.DataFrame:
    """The frame with headers renamed by `spellings` ({`header_key`: name}), unless it has that name already."""
    names = {spellings[key]: name for name in frame.columns if (key := header_key(name)) in spellings}
    return frame.rename(columns={current: wanted for wanted, current in names.items() if wanted not in frame.columns})


def _cleaned(cells: pd.Series[str]) -> Texts:
    codes, values = pd.factorize(cells)
    return np.array([*(plain(lossy_decoded(each)) for each in values), ""], object)[codes]
