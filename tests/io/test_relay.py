"""Graphs that run in turn make what they share once, and never take a value that is not theirs."""

import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from solrad_xr.io import chunks, preparing, relay

BLOCK = "block-" + "0" * 32


def until(runner, count):
    deadline = time.monotonic() + 120
    while len(runner._legs) < count:
        assert time.monotonic() < deadline
        time.sleep(0.001)


def race(graphs, stopped=None):
    """Each graph's "out". The first is held at its "gate" until the others wait behind it."""
    runner, found = relay.Relay(1, stopped or threading.Event()), {}

    with ThreadPoolExecutor(len(graphs)) as pool:
        runs = []
        for k, graph in enumerate(graphs):
            until(runner, k)
            gate = (until, runner, 0 if k else len(graphs))
            keep = (lambda x, k=k: found.update({k: x}), f"out-{k}")
            own = {f"out-{k}": graph["out"], f"keep-{k}": keep, "gate": gate}
            runs.append(pool.submit(runner.run, graph | own, [f"keep-{k}"]))
    return found, [run.exception() for run in runs]


def blocks(made, size=3, name=BLOCK):
    def make(k, _):
        made.append(k)
        return np.full(size, k)

    return {(name, k): (make, k, "gate") for k in range(4)}


@pytest.mark.parametrize(("size", "counts"), [(3, [1, 1, 1, 1]), (10**7, [3, 2, 2, 1])])
def test_blocks_are_handed_on_unless_they_are_too_large(size, counts):
    made = []
    graphs = [
        blocks(made, size) | {"out": (lambda *x: sum(x)[0], *((BLOCK, j) for j in {0, k, k + 1}))}
        for k in range(3)
    ]
    assert race(graphs) == ({0: 1, 1: 3, 2: 5}, [None] * 3)
    assert [made.count(k) for k in range(4)] == counts


def test_a_name_that_was_cut_short_is_not_trusted():
    graphs = [
        {"fused-1a2b": (lambda _, k=k: k, "gate"), "out": (abs, "fused-1a2b")} for k in (4, 5)
    ]
    assert race(graphs)[0] == {0: 4, 1: 5}


@pytest.mark.parametrize("stops", [False, True])
def test_nobody_waits_for_a_graph_that_failed(stops):
    stopped, tries = threading.Event(), []

    def make(_):
        tries.append(1)
        if len(tries) > 1:
            return -7
        if stops:
            stopped.set()
        raise OSError

    found, errors = race([{BLOCK: (make, "gate"), "out": (abs, BLOCK)}] * 2, stopped)
    assert [*map(type, errors)] == [OSError, CancelledError if stops else type(None)]
    assert found == ({} if stops else {1: 7})


def test_years_read_the_blocks_in_each_other_s_windows_once(solrad, tmp_path, monkeypatch):
    ds, reads, met = plain.grid(3, (64, 64)), [], threading.Event()
    folder = plain.split_into_files(ds, tmp_path / "in")
    read, made = chunks.StoredArray.__getitem__, relay.Relay._made

    def counted(self, key):
        reads.append((self._path.name, key[0].start))
        return read(self, key)

    def once_all_have_come(self, *arguments):
        until(self, 0 if met.is_set() else 3)
        met.set()
        made(self, *arguments)

    monkeypatch.setattr(preparing, "BLOCK_CELLS", 64 * 64 * 50)
    monkeypatch.setattr(chunks.StoredArray, "__getitem__", counted)
    monkeypatch.setattr(relay.Relay, "_made", once_all_have_come)
    assert not solrad("estimate", folder, "--model", "worldwide", "-o", tmp_path / "out")[0]
    found = [xr.load_dataset(path).rsds for path in sorted((tmp_path / "out").glob("*.nc"))]
    assert_array_equal(np.concatenate(found), ds.solrad.estimate("worldwide"))
    assert len(reads) == len(set(reads)) == 2 * 3 * 8  # variables, years and blocks
