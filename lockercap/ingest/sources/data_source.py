"""`Source`: an operator's data, as its settings, its column mapping and the files that hold each table."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from lockercap.domain.errors import InputError, SettingsError
from lockercap.domain.settings import Settings
from lockercap.ingest.config.mapping import ExportMapping
from lockercap.ingest.config.toml_file import CONFIG_NAME, parse_config, unsettled_lines
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.archives import Archive
from lockercap.ingest.formats.dataframes import frame_grid
from lockercap.ingest.formats.detection import open_file
from lockercap.ingest.formats.grid import Grid
from lockercap.ingest.parsing.name_matching import did_you_mean, header_key, quoted
from lockercap.ingest.sources.folders import Folder, LocalFolder, S3Folder
from lockercap.ingest.sources.part_files import DATA_SUFFIX, is_hidden, is_marker, is_part
from lockercap.ingest.tables.schema import columns_of


@dataclass(frozen=True)
class Source:
    """Where each input table is, and how to read it. `folder` is None if all the tables are in memory."""

    folder: Folder | None
    settings: Settings
    mapping: ExportMapping = field(default_factory=ExportMapping)
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that are given in memory. Each counts as a file named after its table."""
    config_name: str = CONFIG_NAME
    """The settings file's name in the folder, whether or not there is one."""
    unsettled: tuple[tuple[int, str], ...] = ()
    """The number and text of each line of the settings file that is still marked CHECK."""
    _searched: dict[str, tuple[set[str], list[str]]] = field(default_factory=dict, compare=False, repr=False)
    """The cache of `has_column`, by table: the header keys seen so far, and the files not yet opened."""

    def files(self, table: str) -> list[str]:
        """The sorted names of the files that are read for a table."""
        if table in self.frames:
            return [table]
        return sorted(name for name, is_read in self._candidates(table).items() if is_read)

    def skipped_files(self, table: str) -> list[str]:
        """The files in a table's folders that are not read, other than markers such as _SUCCESS."""
        found = {} if table in self.frames else self._candidates(table)
        return sorted(name for name, is_read in found.items() if not is_read and not is_marker(name))

    def _candidates(self, table: str) -> dict[str, bool]:
        """Every file that is named after the table or lies in its folders, and whether it is read."""
        if self.folder is None:
            return {}
        with _as_input_error(str(self.folder)):
            named = [each for pattern in self.mapping.files.get(table, ()) for each in _matching(self.folder, pattern)]
            by_default_name = [name for variant in _case_variants(table) for name in self.folder.names(variant)]
        in_own_folder, single = [], []
        for name in by_default_name:
            suffix, slash, inner = name[len(table) :].partition("/")
            if slash and not suffix:
                in_own_folder.append((name, is_part(inner)))
            elif DATA_SUFFIX.fullmatch(suffix):  # Spark's "parcels.parquet" is a folder.
                single.append((name, not slash or is_part(inner)))
        # The table's own folder is read whatever the mapping says: the locker service writes its parts there.
        return dict(sorted((named or single) + in_own_folder))

    def unread_files(self, table: str) -> list[str]:
        """Files such as "Home deliveries.csv" or "parcels (2).csv", which seem meant for a table and are not read."""
        if self.folder is None or table in self.mapping.files or table in self.frames:
            return []
        word = "lockers" if table == "lockers" else table.split("_")[0].removesuffix("s")
        with _as_input_error(str(self.folder)):
            names = {name for variant in _case_variants(word) for name in self.folder.names(variant) if "/" not in name}
        patterns = [pattern for each in self.mapping.files.values() for pattern in each]
        return sorted(
            name
            for name in names
            if DATA_SUFFIX.fullmatch(Path(name).suffix)
            and header_key(name).startswith(header_key(table).removesuffix("s").removesuffix("ie"))
            and not (name[: len(table)] in _case_variants(table) and DATA_SUFFIX.fullmatch(name[len(table) :]))
            and not any(_matches(name, pattern) for pattern in patterns)
        )

    def log_files(self) -> list[str]:
        """The files that `split_file` takes: those of the parcels and of the home deliveries."""
        parcels = self.files("parcels")
        if not parcels:
            raise self.missing("parcels")
        return list(dict.fromkeys(parcels + self.files("home_deliveries")))

    def tables_in(self, name: str) -> list[str]:
        """Which of "parcels" and "home_deliveries" a file of `log_files` holds. A workbook may hold both."""
        return [
            table
            for table in ("parcels", "home_deliveries")
            if any(_matches(name, pattern) for pattern in self.mapping.files.get(table, ()))
            or (name.lower().startswith(f"{table}/"))
            or (table not in self.mapping.files and name.lower().split(".")[0] == table)
        ]

    def missing(self, table: str) -> InputError:
        """The error to raise for a table that has no file."""
        single = ", or describe a single site under [locker]" if table == "lockers" else ""
        if skipped := self.skipped_files(table):
            return InputError(
                f"{self.folder} has no file of {table} that is read: {skipped[0]} is hidden, or of an unknown type. "
                f"Rename it, or list it under [files] in {CONFIG_NAME}."
            )
        return InputError(
            f"{self.folder} has no {table}.csv, {table}.parquet, {table}.xlsx, {table}.json or {table}/ folder. Name "
            f"your own file under [files] in {CONFIG_NAME}{single}; `lockercap init FILE` drafts that."
        )

    @contextmanager
    def opened(self, table: str, name: str, within: Archive | None = None) -> Iterator[Grid | Archive]:
        """Open one of a table's files, as a `Grid` or, if it is a zip of several, as an `Archive`."""
        if self.folder is None or table in self.frames:
            yield frame_grid(self.frames[table])
            return
        exported = [each for names in self.mapping.columns.get(table, {}).values() for each in names]
        expected = frozenset(map(header_key, (*columns_of(table), *exported)))
        with open_file(self.folder, name, expected, self.mapping.format, within) as opened:
            yield opened

    def grids(self, table: str, name: str) -> Iterator[tuple[str, Grid]]:
        """(name, grid) for a file or, if it is an archive, for each file in it. A grid closes at the next step."""
        with self.opened(table, name) as opened:
            if isinstance(opened, Grid):
                yield name, opened
                return
            for part in opened.parts:
                with self.opened(table, part, opened) as grid:
                    assert isinstance(grid, Grid)
                    yield part, grid

    def has_column(self, table: str, column: str) -> bool:
        """Whether any of the table's files has the column. Files are opened only until one does."""
        if table not in self._searched:  # With no list of lockers, the parcels' files are read for them.
            self._searched[table] = set(), self.files(table) or self.files("parcels")
        keys, unopened = self._searched[table]
        while header_key(column) not in keys and unopened:
            keys.update(header_key(cell) for _, grid in self.grids(table, unopened.pop(0)) for cell in grid.header)
        return header_key(column) in keys


def open_source(data: str | Path | Folder, **setting_overrides: Any) -> Source:
    """Find the data and read its `lockercap.toml`, if it has one. Overrides that are None are ignored."""
    folder, config = _locate(data) if isinstance(data, str | Path) else (data, None)
    settings, mapping, name, text = Settings(), ExportMapping(), config or CONFIG_NAME, b""
    with _as_input_error(name):
        if config or CONFIG_NAME in (found := folder.names(CONFIG_NAME)):
            with closing(folder.open(name)) as stream:
                text = stream.read(limits.SETTINGS_BYTES + 1)
            settings, mapping = parse_config(text, name)
        elif f"{CONFIG_NAME}.txt" in found:
            raise SettingsError(f"{folder} has {CONFIG_NAME}.txt: rename it to {CONFIG_NAME}.")
    given = {key: value for key, value in setting_overrides.items() if value is not None}
    known = [each.name for each in fields(Settings)]
    for key in given.keys() - known:
        raise SettingsError(f"Unknown setting {quoted(key)}.{did_you_mean(key, known)}")
    settings = replace(settings, **given)
    if mapping.locker and "lockers" in mapping.files:
        raise SettingsError(f"{name} has both [locker] and [files] lockers: keep one.")
    if mapping.locker and not mapping.locker["capacity"] and not settings.estimate_capacity:
        raise SettingsError(
            f"{name}: [locker] has no capacity. Give it, as in capacity = 45, or write estimate_capacity = true above "
            "the first section to take the doors that the log shows in use."
        )
    frames = {"lockers": pd.DataFrame([mapping.locker])} if mapping.locker else {}
    return Source(folder, settings, mapping, frames, name, unsettled_lines(text, name))


def _locate(data: str | Path) -> tuple[Folder, str | None]:
    """The folder, and the name of the settings file in it if `data` gives one."""
    if str(data).startswith("s3://"):
        bucket, _, key = str(data).removeprefix("s3://").partition("/")
        prefix, _, name = key.rpartition("/")
        return (S3Folder(bucket, prefix), name) if name.endswith(".toml") else (S3Folder(bucket, key), None)
    path = Path(data)
    with _as_input_error(str(path)):
        if path.is_dir():
            return LocalFolder(path), None
        if not path.exists():
            raise InputError(f"{path} does not exist. Give a folder with the tables, or a {CONFIG_NAME}.")
    if path.suffix.lower() != ".toml":
        raise InputError(
            f"{path} is one file. Give the folder that holds the tables, or a {CONFIG_NAME}; "
            f"`lockercap init {path}` drafts one."
        )
    return LocalFolder(path.parent), path.name


def _case_variants(table: str) -> set[str]:
    return {table, table.capitalize(), table.title(), table.upper()}


def _matching(folder: Folder, pattern: str) -> list[tuple[str, bool]]:
    """(name, whether it is read) for each file that a pattern of [files] covers. Raises if none is read."""
    found = [(name, _match_status(name, pattern)) for name in folder.names(re.split(r"[*?]", _normalised(pattern))[0])]
    covered = [(name, is_read) for name, is_read in found if is_read is not None]
    if not any(is_read for _, is_read in covered):
        other = f" {covered[0][0]} is hidden, or of an unknown type." if covered else ""
        raise InputError(f"[files] names {pattern!r}, but {folder} has no such file.{other}")
    return covered


def _matches(name: str, pattern: str) -> bool:
    return bool(_match_status(name, pattern))


def _match_status(name: str, pattern: str) -> bool | None:
    """Whether a file that `pattern` covers is read; None if the pattern does not cover it.

    A pattern is a file name, a folder or a glob. Hidden files and markers are covered, but not read.
    """
    pattern = _normalised(pattern)
    if name == pattern:
        return True
    if name.startswith(f"{pattern}/"):
        return is_part(name[len(pattern) + 1 :])
    glob, fixed = pattern.replace("[", "[[]"), re.split(r"[*?]", pattern)[0].rfind("/") + 1
    if fnmatchcase(name, glob):
        return not is_hidden(name[fixed:]) and not is_marker(name)
    return is_part(name[fixed:]) if fnmatchcase(name, f"{glob}/*") else None


def _normalised(pattern: str) -> str:
    return pattern.replace("\\", "/").removeprefix("./").rstrip("/")


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or name}: {error.strerror or error}.") from error
