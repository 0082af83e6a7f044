"""Opens a file of any format: detects it from the first bytes, not the name, and decompresses it within limits."""

from __future__ import annotations

import importlib
import io
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from lockercap.domain.errors import InputError
from lockercap.ingest.config.mapping import Format
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.archives import INSIDE, Archive, is_workbook, open_archive, zip_errors_as_input_error
from lockercap.ingest.formats.delimited import delimited_grid
from lockercap.ingest.formats.excel import workbook_grid
from lockercap.ingest.formats.grid import Grid
from lockercap.ingest.formats.json_rows import is_json, json_grid
from lockercap.ingest.formats.parquet import parquet_grid
from lockercap.ingest.sources.folders import Folder
from lockercap.ingest.sources.part_files import partition_columns

_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\0"}
"""The magic bytes of each compression, by the standard library module that reads it."""
_USE_GZIP = "Unpack it, or export it with gzip."
_USE_KNOWN_FORMAT = "Export it as Parquet, CSV or JSON."
_UNSUPPORTED = {
    rb"PK\x03\x04": "holds a workbook or another archive. Unpack it.",
    rb"\xd0\xcf\x11\xe0": "is an old or password-protected workbook. Save it as plain xlsx or as CSV.",
    rb"\x28\xb5\x2f\xfd": f"is packed with Zstandard. {_USE_GZIP}",
    rb"\x04\x22\x4d\x18": f"is packed with LZ4. {_USE_GZIP}",
    rb"\xff\x06\0\0sNaPpY|\x82SNAPPY": f"is packed with Snappy. {_USE_GZIP}",
    rb"ORC[\0-\x08\x0a\x0e-\x1f\x80-\xff]|ORC.{1,2}\0": f"is an ORC file. {_USE_KNOWN_FORMAT}",
    rb"Obj\x01": f"is an Avro file. {_USE_KNOWN_FORMAT}",
    rb".{257}ustar[\0 ]": "is a tar archive. Unpack it, or pack its files as a zip.",
}
"""The magic bytes of formats that are recognised only to be refused, each with the end of its message."""
_BUFFER_BYTES = 2**16


@contextmanager
def open_grid(folder: Folder, name: str, expected: frozenset[str], options: Format) -> Iterator[Grid]:
    """Open one file as a grid. As `open_file`, but an archive of several files raises `InputError`."""
    with open_file(folder, name, expected, options) as opened:
        if isinstance(opened, Archive):
            raise InputError(f"{name} is neither an xlsx workbook nor a zip of one file. Unpack it.")
        yield opened


@contextmanager
def open_file(
    folder: Folder, name: str, expected: frozenset[str], options: Format, within: Archive | None = None
) -> Iterator[Grid | Archive]:
    """Open a file as a `Grid`, with a column for each key=value folder; or as an `Archive`, if it holds several.

    `expected` holds the `header_key` of each column to look for, which helps to find the header row and the delimiter.
    `name` may be a file inside an archive, which is opened again unless it is passed as `within`.
    """
    with ExitStack() as stack:
        outer = name.partition(INSIDE)[0]
        if within is None and outer != name and outer in folder.names(outer):
            reopened = stack.enter_context(open_file(folder, outer, expected, options))
            within = reopened if isinstance(reopened, Archive) else None
        path = name
        if within is not None and name in within:
            stream = _unzipped(within, name, name, stack)
        else:
            with _as_input_error(name):
                stream = _decompressed(stack.enter_context(closing(folder.open(name))).read, name)
            if stream.peek(4).startswith(_ZIP):
                file = stack.enter_context(_copy_to_disk(stream, stack).open("rb"))
                zipped = stack.enter_context(open_archive(file, name))
                if is_workbook(zipped):
                    yield workbook_grid(zipped, name, expected, options.sheet).with_constants(partition_columns(name))
                    return
                archive = Archive(zipped, name)
                if len(archive.parts) > 1 or archive.skipped:
                    yield archive
                    return
                path = archive.parts[0]
                stream = _unzipped(archive, path, name, stack)
        folders = re.sub(f"[^/]*{INSIDE}", "", path) if within or path != name else path
        yield _grid(stream, name, expected, options, stack).with_constants(partition_columns(folders))


def _grid(stream: io.BufferedReader, name: str, expected: frozenset[str], options: Format, stack: ExitStack) -> Grid:
    """Pass a decompressed stream to the reader for its format."""
    head = stream.peek(2000)
    for start, why in _UNSUPPORTED.items():
        if re.match(start, head, re.DOTALL):
            raise InputError(f"{name} {why}")
    if head.startswith(_PARQUET):
        return parquet_grid(_copy_to_disk(stream, stack), name)
    if name.lower().endswith((".snappy", ".lz4")) and b"\0" in head:  # In Hadoop these have no magic bytes.
        raise InputError(f"{name} is packed in Hadoop's way. {_USE_GZIP}")
    if is_json(head, name):
        with _temp_file_errors():
            scratch = stack.enter_context(tempfile.TemporaryFile(prefix="lockercap-"))  # noqa: SIM115
            return json_grid(stream, scratch, name, expected, options.sheet)
    return delimited_grid(stream, name, expected, options.delimiter)


def _copy_to_disk(stream: io.BufferedReader, stack: ExitStack) -> Path:
    """Copy a stream to a temporary file. Parquet and zip keep their index at the end, and a download cannot seek."""
    with _temp_file_errors():
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lockercap-")), "copy")
        with path.open("wb") as file:
            shutil.copyfileobj(stream, file)
    return path


@contextmanager
def _temp_file_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write a temporary file: {error.strerror}. Set TMPDIR to a folder with room."
        ) from error


def _unzipped(archive: Archive, part: str, name: str, stack: ExitStack) -> io.BufferedReader:
    file = stack.enter_context(archive.open(part))

    def read(size: int) -> bytes:
        with zip_errors_as_input_error(name):
            return file.read(size)

    return _decompressed(read, name, archive.max_bytes(part))


def _decompressed(read: Callable[[int], bytes], name: str, limit: int | None = None) -> io.BufferedReader:
    """A stream of the bytes from `read`, decompressed if need be, to at most `limit` bytes or the usual ratio."""
    compressed = _LimitedStream(read, name, lambda: limits.UNPACKED_BYTES)
    stream: io.BufferedReader = io.BufferedReader(compressed, _BUFFER_BYTES)
    method = next((each for each, start in _COMPRESSIONS.items() if re.match(start, stream.peek(10))), None)
    if method is None:
        return stream
    try:
        module = importlib.import_module(method)
    except ImportError:
        raise InputError(f"{name} needs the module {method}, which this Python lacks. {_USE_GZIP}") from None
    file = module.open(stream)

    def decompress(size: int) -> bytes:
        try:
            return bytes(file.read(size))
        except (OSError, EOFError, MemoryError, getattr(module, "LZMAError", zlib.error)) as error:
            raise InputError(f"{name} is a damaged or unfinished {method} file ({error}). Copy it again.") from error

    return io.BufferedReader(
        _LimitedStream(decompress, name, lambda: limit or limits.max_unpacked_bytes(compressed.count)), _BUFFER_BYTES
    )


class _LimitedStream(io.RawIOBase):
    """A stream that raises `InputError` once it has given more than `limit()` bytes."""

    def __init__(self, read: Callable[[int], bytes], name: str, limit: Callable[[], int]) -> None:
        self._read, self._name, self._limit = read, name, limit
        self.count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        with _as_input_error(self._name):
            while len(data) < len(buffer) and (more := self._read(len(buffer) - len(data))):
                data += more
        self.count += len(data)
        if self.count > self._limit():
            raise InputError(
                f"{self._name} unpacks to more than the limit of {limits.PACKING_RATIO} times its size or "
                f"{limits.UNPACKED_BYTES // limits.MIB // 1024} GiB. If it is a real log, unpack it or split it."
            )
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error
