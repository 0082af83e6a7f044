"""Writing beside the target and renaming, so that a reader or a crash never finds half of a file."""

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
    _write([data], Path(path))


def write_text(text: str, path: str | Path) -> None:
    """As UTF-8, with line endings left as they are."""
    write_bytes(text.encode(), path)


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    starts = range(0, max(len(frame), 1), _ROWS_AT_ONCE)
    texts = (csv_text(frame.iloc[at : at + _ROWS_AT_ONCE], header=at == 0) for at in starts)
    _write((text.encode(errors="backslashreplace") for text in texts), Path(path))  # A file's name may be no Unicode.


@contextmanager
def output_folder(path: str | Path) -> Iterator[Path]:
    """A scratch folder whose files replace their namesakes in `path` if the block succeeds. Other files stay."""
    target = Path(path)
    is_new = not target.exists()
    scratch = _scratch_in(target)
    with _explained(target):
        scratch.mkdir(parents=True)
    try:
        yield scratch
        with _explained(target):
            _move_all(scratch, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):  # It has files in it unless the block failed.
                target.rmdir()


def _move_all(scratch: Path, target: Path) -> None:
    """Move every file or, if one cannot be replaced, as when a spreadsheet has it open, put the old ones back."""
    names = sorted(each.relative_to(scratch) for each in scratch.rglob("*") if each.is_file())
    kept = _scratch_in(scratch)
    kept.mkdir()
    for number, name in enumerate(names):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if (target / name).exists():
            _keep(target / name, kept / str(number))
    moved = 0
    try:
        for name in names:
            (scratch / name).replace(target / name)
            moved += 1
    except BaseException:
        for number, name in enumerate(names[:moved]):
            if (kept / str(number)).exists():
                (kept / str(number)).replace(target / name)
            else:
                (target / name).unlink()
        raise


def _keep(file: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(file)
    except OSError:  # Some file systems have no links.
        shutil.copy2(file, copy)


def _write(blocks: Iterable[bytes], path: Path) -> None:
    with _explained(path):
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
    return folder / f".lockercap-{secrets.token_hex(6)}"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
