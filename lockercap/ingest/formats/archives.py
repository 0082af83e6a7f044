"""Zip archives, opened within the size limits: xlsx workbooks, and zips of one or more files of a table."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.sources.part_files import is_marker, is_part

INSIDE = "!/"
"""Separates the name of an archive from the path of a file in it."""


def open_archive(file: IO[bytes], name: str) -> zipfile.ZipFile:
    """Open a zip, or raise `InputError` if its declared uncompressed size is past the limits.

    The declared sizes can be trusted, because `zipfile` never reads a member past its own.
    """
    with zip_errors_as_input_error(name):
        archive = zipfile.ZipFile(file)
    parts = archive.infolist()
    # Other methods are unpacked a whole block at a time, whatever that comes to.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError(f"{name} is packed by an unusual method. Unpack it, or save it again.")
    ceiling = limits.WORKBOOK_BYTES if is_workbook(archive) else limits.UNPACKED_BYTES
    allowed = min(ceiling, limits.max_unpacked_bytes(file.seek(0, 2)))
    if sum(part.file_size for part in parts) > allowed:
        raise InputError(f"{name} unpacks to more than its limit of {allowed // limits.MIB:,} MiB. Save it as CSV.")
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(part.lower().endswith("workbook.xml") for part in archive.namelist())


class Archive:
    """An open zip of a table's files, each named like parcels.zip!/day=1/part-0.csv.

    `parts` lists the files that hold rows, and `skipped` those that are hidden or of an unknown type.
    """

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self._name = archive, name
        paths = [(each.filename.replace("\\", "/").removeprefix("./"), each) for each in archive.infolist()]
        files = [(path, each) for path, each in paths if not path.endswith("/") and not is_marker(path)]
        self._files = {name + INSIDE + path: each for path, each in files}
        if len(self._files) < len(files):
            raise InputError(f"{name} holds two files of one name. Unpack it, and keep both under their own names.")
        self.parts = sorted(name + INSIDE + path for path, _ in files if is_part(path) or len(files) == 1)
        if not self.parts:
            raise InputError(f"{name} is neither an xlsx workbook nor a zip of tables. Unpack it, or save it as xlsx.")
        self.skipped = sorted(self._files.keys() - set(self.parts))
        self._compressed_bytes = sum(each.compress_size for each in self._files.values())

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def open(self, name: str) -> IO[bytes]:
        with zip_errors_as_input_error(self._name):
            return self._archive.open(self._files[name])

    def max_bytes(self, name: str) -> int:
        """How many bytes a member that is itself compressed may expand to: its share of the archive's limit."""
        share = (self._files[name].compress_size + 1) / (self._compressed_bytes + 1)
        return int(share * limits.max_unpacked_bytes(self._compressed_bytes))


@contextmanager
def zip_errors_as_input_error(name: str) -> Iterator[None]:
    """Turn the errors that a damaged zip raises into an `InputError` that names the file."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an xlsx or zip file that can be read ({error}). Save it again.") from error
