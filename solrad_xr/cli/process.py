"""How the command tunes a process of its own. A library call leaves all this to its caller."""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import gc
import os
import platform
import sys
from collections.abc import Iterator

from solrad_xr.kernels.threads import cores

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # the numbers of glibc's settings
_MiB = 2**20
# xarray and dask import these if they can: for notebooks, and for arrays that no file holds.
_OF_NO_USE = ("jinja2", "pint", "scipy.fftpack", "scipy.sparse")
_unwanted: list[str] = []


def take_over() -> None:
    """Searching the large libraries' objects for garbage would take a fifth of a short run."""
    gc.freeze()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _reuse_memory()
    _unwanted[:] = _OF_NO_USE
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or SciPy's spin beside ours as it loads
    # HDF5 refuses to open any file where there are no locks. We lock outputs ourselves.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


@contextlib.contextmanager
def sparing_imports() -> Iterator[None]:
    """Opening the first files imports dask's arrays. Leave out what only a person would use.

    Unwanted libraries seem not to be installed, and dask does not copy NumPy's docstrings.
    """
    if not _unwanted:
        yield
        return
    hidden = [name for name in _unwanted if name not in sys.modules]
    _unwanted.clear()
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    import dask.utils

    documenting = dask.utils.derived_from
    dask.utils.derived_from = lambda *_, **__: lambda function: function
    try:
        yield
    finally:
        dask.utils.derived_from = documenting
        for name in hidden:
            del sys.modules[name]


def _reuse_memory() -> None:
    """Keep freed memory for the next tile, since the system must clear what it gives anew.

    Blocks pass from thread to thread, so a heap for each would be left full of holes. With one
    heap for many, they would wait for its lock.
    """
    if platform.system() == "Linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_MMAP_THRESHOLD, 32 * _MiB)
        libc.mallopt(_TRIM_THRESHOLD, 64 * _MiB)
        libc.mallopt(_ARENA_MAX, max(1, cores() // 2))
