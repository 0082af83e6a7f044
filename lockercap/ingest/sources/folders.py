"""Where input files are kept: a folder on disk, or a prefix in S3."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Protocol, cast

from lockercap.domain.errors import InputError


class Folder(Protocol):
    """A read-only store of named files. `str(folder)` says where it is, for messages."""

    def names(self, prefix: str) -> list[str]:
        """The names that start with `prefix`, at any depth, with `/` between their parts."""

    def open(self, name: str) -> BinaryIO:
        """Open a file for reading. The result needs only `read(size)` and `close()`."""


@dataclass(frozen=True)
class LocalFolder:
    """A `Folder` on disk. A name may be absolute, or lead out of the folder."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def names(self, prefix: str) -> list[str]:
        parent, slash, start = prefix.rpartition("/")
        folder = self.path / (parent + slash)
        if not folder.is_dir():
            return []
        found = []
        for entry in (each for each in folder.iterdir() if each.name.startswith(start)):
            files = _files_under(entry) if entry.is_dir() else [entry]
            found += [parent + slash + file.relative_to(folder).as_posix() for file in files]
        return sorted(found)

    def open(self, name: str) -> BinaryIO:
        return (self.path / name).open("rb")


def _files_under(folder: Path, ancestors: frozenset[Path] = frozenset()) -> list[Path]:
    """Every file below a folder. Symbolic links are followed, unless they lead back to one of `ancestors`."""
    real = folder.resolve()
    if real in ancestors:
        return []
    with os.scandir(folder) as entries:
        found = [(Path(each.path), each.is_dir()) for each in entries]
    return [file for path, is_dir in found for file in (_files_under(path, ancestors | {real}) if is_dir else [path])]


@dataclass(frozen=True)
class S3Folder:
    """A `Folder` in S3. AWS errors become `InputError`, unless the caller passes a `client` and can retry them."""

    bucket: str
    prefix: str = ""
    client: Any = None

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self._key('')}"

    def names(self, prefix: str) -> list[str]:
        with self._connected() as client:
            pages = client.get_paginator("list_objects_v2").paginate(Bucket=self.bucket, Prefix=self._key(prefix))
            keys = [each["Key"] for page in pages for each in page.get("Contents", ())]
        return sorted(key.removeprefix(self._key("")) for key in keys if not key.endswith("/"))

    def open(self, name: str) -> BinaryIO:
        with self._connected() as client:
            body = client.get_object(Bucket=self.bucket, Key=self._key(name))["Body"]
        return cast(BinaryIO, body if self.client else _Download(body, self))

    def _key(self, name: str) -> str:
        return f"{self.prefix.rstrip('/')}/{name}" if self.prefix else name

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        if self.client:
            yield self.client
            return
        try:
            import boto3
        except ImportError:
            raise InputError(f"Reading {self} needs boto3: install lockercap with its aws extra.") from None
        with _as_input_error(self):
            yield boto3.client("s3")


class _Download(io.RawIOBase):
    """The body of an S3 object, whose read errors become `InputError`."""

    def __init__(self, body: Any, folder: S3Folder) -> None:
        self._body, self._folder = body, folder

    def read(self, size: int = -1) -> bytes:
        with _as_input_error(self._folder):
            return bytes(self._body.read(size))

    def close(self) -> None:
        self._body.close()


@contextmanager
def _as_input_error(folder: S3Folder) -> Iterator[None]:
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        yield
    except (BotoCoreError, ClientError) as error:
        raise InputError(f"Cannot read {folder}: {error}") from error
