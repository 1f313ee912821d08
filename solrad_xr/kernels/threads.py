"""Spreading one call over the cores."""

from __future__ import annotations

import contextvars
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
_SMALL = 200_000  # cells below which starting a thread costs more than it saves
_SHARING = threading.Lock()
_OWN = threading.local()


def cores() -> int:
    """The cores that this process may use, capped by NUMBA_NUM_THREADS or OMP_NUM_THREADS."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(usable or 1, int(limit)) if limit.isdigit() else usable or 1)


def threads_for(items: int, cells: int) -> int:
    """How many `share` would use. Only the main thread fans out, and only once.

    Any other belongs to dask or to the caller's own pool, which already fills the cores.
    """
    free = threading.current_thread() is threading.main_thread() and not _SHARING.locked()
    return max(min(cores(), items, cells // _SMALL), 1) if free else 1


def share(work: Callable[[int, int], Result], items: int, cells: int) -> list[Result]:
    """The results of `work(start, stop)` on consecutive parts that cover range(items)."""
    parts = threads_for(items, cells)
    if parts == 1:
        return [work(0, items)]
    first, *others = pairwise(np.linspace(0, items, parts + 1).astype(int).tolist())
    with _SHARING, ThreadPoolExecutor(parts - 1) as pool:
        futures = [pool.submit(contextvars.copy_context().run, work, *part) for part in others]
        return [work(*first), *(future.result() for future in futures)]


def drawing(items: Iterable[Item], work: Callable[[Iterator[Item]], object]) -> Callable[..., None]:
    """A job for several threads, whose `work` draws the next of the `items` as it comes free."""
    left = iter(items)

    def job(*_: int) -> None:
        try:
            work(left)
        finally:
            list(left)  # after an error or Ctrl-C, the others stop too

    return job


class ThreadPool(ThreadPoolExecutor):
    """A pool whose threads help one another with work that is done `in_turns`."""

    def __init__(self, size: int) -> None:
        super().__init__(size, initializer=setattr, initargs=(_OWN, "pool", self))
        self.size = size


def in_turns(work: Callable[[Item], None], items: Sequence[Item], cells: int) -> None:
    """Do each item, on any thread that `share` starts or that is free in this one's pool.

    So the pool holds fewer large blocks at once, and no thread is left alone with the last.
    """
    take = drawing(items, lambda left: list(map(work, left)))
    if not (pool := getattr(_OWN, "pool", None)):
        share(take, len(items), cells)
        return
    helpers = [pool.submit(contextvars.copy_context().run, take) for _ in items[1 : pool.size]]
    take()
    for helper in [helper for helper in helpers if not helper.cancel()]:
        helper.result()
