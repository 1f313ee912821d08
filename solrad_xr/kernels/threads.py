"""Spreading one in-memory call over the cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")
_SMALL = 200_000  # cells below which starting a thread costs more than it saves
_SHARING = threading.Lock()


def cores() -> int:
    """The cores that this process may use, capped by NUMBA_NUM_THREADS or OMP_NUM_THREADS."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(usable or 1, int(limit)) if limit.isdigit() else usable or 1)


def share(work: Callable[[int, int], Result], items: int, cells: int) -> list[Result]:
    """The results of `work(start, stop)` on consecutive parts that cover range(items).

    Only the main thread fans out, and only once. Any other belongs to dask or to the caller's
    own pool, which already fills the cores.
    """
    free = threading.current_thread() is threading.main_thread() and not _SHARING.locked()
    parts = min(cores(), items, cells // _SMALL) if free else 1
    if parts <= 1:
        return [work(0, items)]
    first, *others = pairwise(np.linspace(0, items, parts + 1).astype(int).tolist())
    with _SHARING, ThreadPoolExecutor(parts - 1) as pool:
        futures = [pool.submit(work, *part) for part in others]
        return [work(*first), *(future.result() for future in futures)]
