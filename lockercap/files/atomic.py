"""Atomic writes: to a scratch file beside the target, then a rename, so that no reader or crash finds half a file."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from lockercap.domain.errors import InputError
from lockercap.files.spreadsheet import csv_text

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 100_000


def write_bytes(data: bytes, path: str | Path) -> None:
    """Write a file atomically, making its folders. A failure to write raises `InputError`."""
    _write([data], Path(path))


def write_text(text: str, path: str | Path) -> None:
    """Write text atomically as UTF-8, with its line endings left as they are."""
    write_bytes(text.encode(), path)


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table atomically as the CSV that `csv_text` gives, a block of rows at a time."""
    starts = range(0, max(len(frame), 1), _ROWS_AT_ONCE)
    texts = (csv_text(frame.iloc[at : at + _ROWS_AT_ONCE], header=at == 0) for at in starts)
    _write((text.encode(errors="backslashreplace") for text in texts), Path(path))  # A file's name may be no Unicode.


@contextmanager
def output_folder(path: str | Path) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `path` if the block succeeds.

    They replace the files of the same names, all or none. Other files in `path` stay.
    """
    target = Path(path)
    is_new = not target.exists()
    scratch = _scratch_in(target)
    with _as_input_error(target):
        scratch.mkdir(parents=True)
    try:
        yield scratch
        with _as_input_error(target):
            _move_all(scratch, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):  # It has files in it unless the block failed.
                target.rmdir()


def _move_all(scratch: Path, target: Path) -> None:
    """Move every file or, if one cannot be replaced, as when a spreadsheet has it open, put the old ones back."""
    names = sorted(each.relative_to(scratch) for each in scratch.rglob("*") if each.is_file())
    backups = _scratch_in(scratch)
    backups.mkdir()
    for number, name in enumerate(names):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if (target / name).exists():
            _back_up(target / name, backups / str(number))
    moved = 0
    try:
        for name in names:
            (scratch / name).replace(target / name)
            moved += 1
    except BaseException:
        for number, name in enumerate(names[:moved]):
            if (backups / str(number)).exists():
                (backups / str(number)).replace(target / name)
            else:
                (target / name).unlink()
        raise


def _back_up(file: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(file)
    except OSError:  # Some file systems have no links.
        shutil.copy2(file, copy)


def _write(blocks: Iterable[bytes], path: Path) -> None:
    with _as_input_error(path):
        if path.exists() and not path.is_file():
            # A pipe or a device, such as standard output, must be written to and not replaced.
            with path.open("wb") as stream:
                stream.writelines(blocks)
        else:
            _replace(blocks, path.resolve())


def _replace(blocks: Iterable[bytes], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _scratch_in(path.parent)
    try:
        with scratch.open("xb") as stream:
            stream.writelines(blocks)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _scratch_in(folder: Path) -> Path:
    """An unused name in `folder`. Nothing is created."""
    return folder / f".lockercap-{secrets.token_hex(6)}"


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
