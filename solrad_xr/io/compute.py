"""Where the work runs: on this machine's threads, or on a dask cluster."""

from __future__ import annotations

import collections
import contextlib
import functools
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from typing import Any, TypeVar

import xarray as xr

from solrad_xr.errors import SolradError, optional_import
from solrad_xr.io.relay import Relay
from solrad_xr.kernels.threads import Crew, cores

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class Workers:
    threads: ThreadPoolExecutor
    count: int
    client: Any = None
    quiet: bool = True
    _stopped: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self._relay = Relay(self.count, self._stopped)

    def overlapped(self, job: Callable[[int], None], items: Iterable[int]) -> None:
        """Run a few jobs at once, so that workers have blocks while files are opened or closed."""
        with ThreadPoolExecutor(2 if self.client else 3) as pool:
            try:
                for future in as_completed([pool.submit(job, item) for item in items]):
                    future.result()
            except BaseException:  # let those under way stop at their next block, and clean up
                self._stopped.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _unless_stopped(self, consume: Callable[[Any], None], result: Any) -> None:
        if self._stopped.is_set():
            raise CancelledError
        consume(result)

    def bar(self, total: int, label: str, unit: str = "") -> Any:
        """A progress bar with the time left, on standard error and only if that is a terminal."""
        from tqdm import tqdm

        return tqdm(
            total=total,
            desc=label,
            unit=unit,
            unit_scale=True,
            leave=False,
            disable=self.quiet or None,
        )

    def stream(self, tasks: Sequence[Any], consume: Callable[[Any], None]) -> None:
        """Give each task's result to `consume` in this process, holding only a few at a time."""
        consume = functools.partial(self._unless_stopped, consume)
        if self.client is None:
            return self._stream_here(tasks, consume)
        size = max(8, 2 * sum(self.client.nthreads().values()))
        for start in range(0, len(tasks), size):
            pending = self.client.compute(list(tasks[start : start + size]), retries=2)
            while pending:
                try:
                    result = pending[0].result(timeout=1)
                except TimeoutError:
                    if self._stopped.is_set():
                        raise CancelledError from None
                else:
                    consume(result)
                    del pending[0]

    def _stream_here(self, tasks: Sequence[Any], consume: Callable[[Any], None]) -> None:
        from dask.highlevelgraph import HighLevelGraph

        graph = HighLevelGraph.merge(*(task.dask for task in tasks)).to_dict()
        stores = {f"store-{task.key}": (consume, task.key) for task in tasks}
        self._relay.run(graph | stores, list(stores))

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
    pool = Workers(Crew(count), count, quiet=quiet)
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
