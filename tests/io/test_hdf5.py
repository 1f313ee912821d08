"""Chunks come back as they were written, whatever other threads do in HDF5 meanwhile."""

import threading
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
from h5py._objects import phil

from solrad_xr.io.hdf5 import ChunkFile

STEPS, WIDTH = 300, 20_000


def empty(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (STEPS, WIDTH), "u1", chunks=(1, WIDTH))
    return path


def test_chunks_are_written_while_another_thread_drops_h5py_objects(tmp_path):
    values = np.random.default_rng(0).integers(0, 256, (STEPS, WIDTH), "u1")
    done = threading.Event()

    def churn():
        while not done.is_set():
            h5py.h5p.create(h5py.h5p.DATASET_XFER)

    with ThreadPoolExecutor(1) as pool, ChunkFile(empty(tmp_path / "a.h5"), "x") as file:
        churning = pool.submit(churn)
        try:
            for step, row in enumerate(values):
                file.write("x", [((step, 0), row.tobytes())])
            places, stored = file.places("x"), file.path.read_bytes()
        finally:
            done.set()
        churning.result()
    back = [stored[start : start + size] for _, (start, size) in sorted(places.items())]
    assert b"".join(back) == values.tobytes()


def test_a_write_waits_for_the_thread_that_is_in_h5py(tmp_path):
    with ThreadPoolExecutor(1) as pool, ChunkFile(empty(tmp_path / "a.h5"), "x") as file:
        with phil:
            writing = pool.submit(file.write, "x", [((0, 0), bytes(WIDTH))])
            threading.Event().wait(0.2)
            assert not writing.done()
        writing.result()
        assert list(file.places("x")) == [(0, 0)]
