"""Where the work runs: on this machine's threads, or on a dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from solrad_xr.errors import SolradError, optional_import
from solrad_xr.kernels.threads import cores


@dataclass(frozen=True)
class Workers:
    client: Any = None
    quiet: bool = True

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
        import dask

        if self.client is None:
            dask.compute([dask.delayed(consume)(task) for task in tasks], optimize_graph=False)
            return
        from distributed import as_completed

        size = max(8, 4 * sum(self.client.nthreads().values()))
        for start in range(0, len(tasks), size):
            for future in as_completed(
                self.client.compute(list(tasks[start : start + size]), retries=2)
            ):
                consume(future.result())
                future.release()

    def load(self, result: xr.Dataset, label: str) -> xr.Dataset:
        """Compute a result that fits in memory."""
        from tqdm.dask import TqdmCallback

        with TqdmCallback(desc=label, leave=False, disable=self.quiet or None):
            return result.compute()


@contextlib.contextmanager
def workers(count: int | None, scheduler: str | None, quiet: bool) -> Iterator[Workers]:
    """Threads serve on one machine: the kernels and the codecs all release the GIL."""
    import dask

    # Each open file keeps a cache of chunks, so the memory would grow with the archive.
    with xr.set_options(file_cache_maxsize=8):
        if scheduler is None:
            with dask.config.set(scheduler="threads", num_workers=count or cores()):
                yield Workers(None, quiet)
            return
        distributed = optional_import("distributed", "cluster", "--scheduler")
        try:
            client = distributed.Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise SolradError(
                f"No dask scheduler answers at {scheduler}. Check the address, or start one with 'dask scheduler'."
            ) from error
        with client:
            yield Workers(client, quiet)
