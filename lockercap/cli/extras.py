"""A helpful error for commands whose libraries are in an optional extra."""

from collections.abc import Iterator
from contextlib import contextmanager

from lockercap.domain.errors import InputError


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Turn a failed import within the block into an `InputError` that says how to install `extra`."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"This command needs {error.name}. Install lockercap with its {extra} extra: "
            f'`pip install ".[{extra}]"` in the project\'s folder.'
        ) from error
