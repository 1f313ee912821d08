"""How the command's process treats memory. A library call leaves all this to its caller."""

from __future__ import annotations

import atexit
import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of glibc's settings
MiB = 2**20


def collect_seldom() -> None:
    """Searching the large libraries' objects for garbage would take a fifth of a short run."""
    gc.freeze()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def reuse_arrays_below(size: int) -> None:
    """Keep freed memory for the next tile, since the system must clear what it gives anew.

    Larger arrays go straight back. That suits those that live long, and would leave holes.
    """
    if platform.system() == "Linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_MMAP_THRESHOLD, size)
        libc.mallopt(_TRIM_THRESHOLD, 64 * MiB)
