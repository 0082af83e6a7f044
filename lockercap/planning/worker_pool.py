"""A pool of worker processes that runs calls, and can keep objects in the workers between calls."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, Self

from threadpoolctl import threadpool_limits

Call = tuple[Any, ...]
"""A function, then its arguments."""

_members: list[Any] = []
"""In a worker process: the pool's members that it holds."""


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerPool:
    """Runs call `i` on worker `i % workers`, and returns results in the order of the calls.

    A *member* is an object that stays in its worker, so that its state is not pickled for each call. With one worker,
    everything runs in this process. Use the pool in a `with` block, which holds numerical libraries to one thread.
    """

    def __init__(self, workers: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._workers = [ProcessPoolExecutor(1, context, _start_worker) for _ in range(workers)] if workers > 1 else []
        self._members: list[Any] = []

    def __enter__(self) -> Self:
        self._limits = threadpool_limits(1)
        return self

    def __exit__(self, *_: object) -> None:
        self._limits.restore_original_limits()
        for worker in self._workers:
            worker.shutdown(cancel_futures=True)

    def create_members(self, calls: Sequence[Call]) -> None:
        """Create one member from each call's result. A pool takes one set of members."""
        if self._workers:
            self.run([(_create_member, *call) for call in calls])
        else:
            self._members = self.run(calls)

    def call_members(self, calls: Sequence[Call | None]) -> list[Any]:
        """Run `method(member, *arguments)` for each member and its `(method, *arguments)`. None skips a member."""
        if not self._workers:
            return [call and call[0](member, *call[1:]) for member, call in zip(self._members, calls, strict=True)]
        return self.run(
            [call and (_call_member, number // len(self._workers), *call) for number, call in enumerate(calls)]
        )

    def run(self, calls: Sequence[Call | None]) -> list[Any]:
        """The result of each call. A call that is None gives None."""
        return list(self.stream(calls))

    def stream(self, calls: Sequence[Call | None]) -> Any:
        """Yield each call's result as soon as it, and those before it, are ready."""
        if not self._workers:
            yield from (call and call[0](*call[1:]) for call in calls)
            return
        futures: list[Future[Any] | None] = [
            self._workers[number % len(self._workers)].submit(*call) if call else None
            for number, call in enumerate(calls)
        ]
        futures.reverse()
        while futures:
            future = futures.pop()
            yield future and future.result()


def _start_worker() -> None:
    # The arrays are small, so threads within a worker would only fight the other workers for cores.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)


def _create_member(make: Callable[..., Any], *arguments: Any) -> None:
    _members.append(make(*arguments))


def _call_member(member: int, method: Callable[..., Any], *arguments: Any) -> Any:
    return method(_members[member], *arguments)
