"""The settings of a process that belongs to the command. A library call makes none of them."""

from __future__ import annotations

import atexit
import gc
import os


def take_over() -> None:
    # Searching the large libraries' objects for garbage would take a fifth of a short run.
    gc.freeze()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or SciPy's spin beside ours as it loads
    # HDF5 refuses to open any file where there are no locks. We lock outputs ourselves.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
