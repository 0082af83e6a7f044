"""Runs a function in a worker process, for compiled code that may crash or hang on damaged input.

One worker serves every call, as starting it takes a second. It is reached by plain pipes, since Lambda has none of the
shared memory that `multiprocessing` needs.
"""

from __future__ import annotations

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

_LOCK = threading.Lock()


class CallFailedError(Exception):
    """The call raised, crashed or ran out of time."""


def call_isolated(seconds: float, function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, run in the worker. Raises `CallFailedError` if it fails or takes over `seconds`."""
    with _LOCK:
        process = _worker(os.getpid())
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps((seconds, function, arguments)))
            process.stdin.flush()
            error_text, result = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _stop(process)
            raise CallFailedError("it made the reader crash or hang") from None
        except BaseException:
            _stop(process)
            raise
    if error_text:
        raise CallFailedError(error_text)
    value: T = result
    return value


@cache
def _worker(parent: int) -> subprocess.Popen[bytes]:
    """The worker of the process with id `parent`, started on first use. A forked process gets its own."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(lambda: _stop(process) if os.getpid() == parent else None)
    return process


def _stop(process: subprocess.Popen[bytes]) -> None:
    _worker.cache_clear()
    with suppress(OSError), process:
        process.kill()


def serve() -> None:
    """The worker's main loop: answer pickled calls from stdin until the caller closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not mix with the answers.
    calls = os.fdopen(0, "rb")
    while calls.peek(1):
        seconds, function, arguments = pickle.load(calls)
        faulthandler.dump_traceback_later(seconds, exit=True)
        try:
            answer = pickle.dumps(("", function(*arguments)), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            answer = pickle.dumps((str(error)[:200] or type(error).__name__, None))
        faulthandler.cancel_dump_traceback_later()
        answers.write(answer)
        answers.flush()
