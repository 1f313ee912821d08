"""Where the work runs: on this machine's threads, or on a dask cluster."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, optional_import
from solrad_xr.kernels.threads import ThreadPool, cores

Item = TypeVar("Item")
Result = TypeVar("Result")
# The number of a dask array, the index of one of its blocks, and a function of that block.
Job = tuple[int, tuple[int, ...], Callable[[Any], Any]]


def pieces(total: int, size: int) -> tuple[int, ...]:
    return tuple(min(size, total - start) for start in range(0, total, size))


def _block(read: Callable[[list[slice]], Any], block_info: Any) -> Any:
    return read([slice(*ends) for ends in block_info[None]["array-location"]])


def lazily(read: Callable[[list[slice]], Any], chunks: Any, dtype: Any) -> Any:
    """A dask array, each of whose blocks is what `read` gives for its region."""
    import dask.array

    name, meta = f"stored-{uuid.uuid4().hex}", np.empty((0,) * len(chunks), dtype)
    return dask.array.map_blocks(_block, read, chunks=chunks, name=name, meta=meta)


@dataclass
class Workers:
    threads: ThreadPoolExecutor
    count: int
    client: Any = None
    quiet: bool = True

    def bar(self, total: int, label: str, unit: str = "") -> Any:
        """A progress bar with the time left, on standard error and only if that is a terminal."""
        from tqdm import tqdm

        shown = {"unit_scale": True, "leave": False, "disable": self.quiet or None}
        return tqdm(total=total, desc=label, unit=unit, **shown)

    def stream(
        self, arrays: Sequence[Any], jobs: Sequence[Job], consume: Callable[[int, Any], None]
    ) -> None:
        """Run the jobs, about in order, and `consume` each one's number and result here."""
        import dask.threaded
        from dask.optimization import cull

        arrays, graph, name = dask.optimize(*arrays), {}, f"job-{uuid.uuid4().hex}"
        for array in arrays:
            graph.update(array.__dask_graph__())
        keys = [(name, f"{k:09d}") for k in range(len(jobs))]
        for key, (k, index, function) in zip(keys, jobs, strict=True):
            graph[key] = (function, (arrays[k].name, *index))
        if self.client:
            return self._stream_from_cluster(graph, keys, consume)
        stopped, turns = threading.Event(), threading.Semaphore(self.count)

        def take(job: int, result: Any) -> None:
            with turns:
                if not stopped.is_set():
                    consume(job, result)

        ends = {(f"end-{name}", key[1]): (take, k, key) for k, key in enumerate(keys)}
        try:
            dask.threaded.get(cull(graph | ends, list(ends))[0], list(ends))
        finally:  # after an error, no thread may go on writing
            stopped.set()
            for _ in range(self.count):
                turns.acquire()
            turns.release(self.count)

    def _stream_from_cluster(
        self, graph: dict[Any, Any], keys: list[Any], consume: Callable[[int, Any], None]
    ) -> None:
        """In batches, two at a time, so that results never pile up on the workers."""
        from dask.optimization import cull

        size, done = max(8, 2 * sum(self.client.nthreads().values())), itertools.count()
        pending: collections.deque[Any] = collections.deque()
        for start in range(0, len(keys) + size, size):
            if batch := keys[start : start + size]:
                pending.extend(self.client.get(cull(graph, batch)[0], batch, sync=False, retries=2))
            while len(pending) > len(batch):
                consume(next(done), pending.popleft().result())

    def mapped(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result]:
        """The results in order, with only enough items under way to keep the workers busy."""
        pending: collections.deque[Any] = collections.deque()
        submit = self.threads.submit
        if self.client:
            submit = functools.partial(self.client.submit, pure=False, retries=2)
        most = (sum(self.client.nthreads().values()) if self.client else self.count) + 1
        try:
            for item in items:
                pending.append(submit(function, item))
                if len(pending) > most:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()

    @contextlib.contextmanager
    def here(self) -> Iterator[None]:
        """Work on this machine for a while, on files that a cluster may not see."""
        import dask.threaded

        client, self.client = self.client, None
        try:
            with dask.config.set(scheduler=dask.threaded.get):
                yield
        finally:
            self.client = client

    def load(self, result: xr.Dataset, label: str) -> xr.Dataset:
        """Compute a result that fits in memory."""
        from tqdm.dask import TqdmCallback

        with TqdmCallback(desc=label, leave=False, disable=self.quiet or None):
            return result.compute()


@contextlib.contextmanager
def workers(count: int | None, scheduler: str | None, quiet: bool) -> Iterator[Workers]:
    """Threads serve on one machine: the kernels and the codecs all release the GIL."""
    import dask.threaded

    count = count or cores()
    pool = Workers(ThreadPool(count), count, quiet=quiet)
    with contextlib.ExitStack() as stack:
        # Each open file keeps a cache of chunks, so the memory would grow with the archive.
        stack.enter_context(xr.set_options(file_cache_maxsize=8))
        stack.callback(pool.threads.shutdown, wait=False, cancel_futures=True)
        stack.enter_context(dask.config.set(scheduler=dask.threaded.get, pool=pool.threads))
        if scheduler is None:  # or dask imports its cluster, only to see that there is none
            stack.enter_context(dask.config.set({"array.rechunk.method": "tasks"}))
        else:
            distributed = optional_import("distributed", "cluster", "--scheduler")
            try:
                pool.client = stack.enter_context(distributed.Client(scheduler, timeout=10))
            except (OSError, ValueError) as error:
                raise SolradError(
                    f"No dask scheduler answers at {scheduler}. Check the address, or start one "
                    "with 'dask scheduler'."
                ) from error
        yield pool
