"""Delivering a result to a folder of years, one file or standard output, and resuming it."""

from __future__ import annotations

import contextlib
import json
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, listing, optional_import
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.io import atomic, netcdf, receipts
from solrad_xr.io.archive import open_archive
from solrad_xr.io.compute import Workers
from solrad_xr.io.files import is_zarr
from solrad_xr.io.netcdf import lead_of
from solrad_xr.io.provenance import ATTRIBUTE, Recipe, difference
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.text import write_csv

YearsWork = Callable[[Path, int, slice], None]  # takes the file, the year and its steps
_YEARS = "rsds_[0-9][0-9][0-9][0-9]"
STAGED_BYTES = 64 * 2**20  # a larger single output is made year by year, so that it can resume


@dataclass
class Delivery:
    """One result on its way out. It can be read only within `settled()`, which may take long."""

    result: xr.Dataset
    timeline: Timeline
    recipe: Recipe
    workers: Workers
    inputs: list[Path]
    overwrite: bool
    settled: Callable[[], AbstractContextManager[object]] = contextlib.nullcontext
    values: int = 0
    invalid: int = 0
    notes: list[str] = field(default_factory=list)
    _bar: Any = None
    _counting: threading.Lock = field(default_factory=threading.Lock)
    _open_files: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def to(self, output: str) -> None:
        if not lead_of(self.result).size:
            raise SolradError(
                "The inputs hold no values. Check that they have time steps and locations."
            )
        path, kind = Path(output), Path(output).suffix.lower()
        with (
            self._open_files,
            self.workers.bar(lead_of(self.result).size, "Writing", " values") as self._bar,
        ):
            if output == "-":
                with self.settled():
                    write_csv(sys.stdout, self.result, self.timeline.dim, self._tally)
            elif kind == ".csv":
                self._to_csv(path)
            elif kind in (".nc", ".zarr"):
                self._to_single(path, kind)
            else:
                self._to_folder(path)

    def _tally(self, values: int, invalid: int) -> None:
        with self._counting:
            self.values += values
            self.invalid += invalid
            self._bar.update(values)

    def _read_back(self, paths: list[Path]) -> None:
        archive = open_archive(paths, TableOptions({"time": str(self.timeline.name)}))
        stored = self._open_files.enter_context(contextlib.closing(archive)).ds
        self.result = self.result.copy(
            data={name: stored[name].data for name in self.result.data_vars}
        )

    def _stamped(self, result: xr.Dataset, year: int | None = None) -> xr.Dataset:
        return result.assign_attrs({ATTRIBUTE: json.dumps(self.recipe.record(year))})

    def _to_csv(self, path: Path) -> None:
        atomic.check_new(path, self.inputs, self.overwrite)
        with atomic.single_output(path), self.settled(), atomic.whole(path) as draft:  # noqa: SIM117
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, self.result, self.timeline.dim, self._tally)

    def _to_folder(self, folder: Path) -> None:
        with atomic.locked(folder, "solrad", folder):
            self._write_years(folder)

    def _write_years(self, folder: Path) -> list[Path]:
        def write(path: Path, year: int, steps: slice) -> None:
            part = self._stamped(self.result.isel({self.timeline.dim: steps}), year)
            with atomic.whole(path) as draft:
                netcdf.write_netcdf(draft, part, self.timeline.dim, self.workers, self._tally)

        return self._each_year(folder, ".nc", write)

    def _each_year(
        self, folder: Path, suffix: str, write: YearsWork, reuse: YearsWork = lambda *_: None
    ) -> list[Path]:
        """`write` the years whose files do not show them to be done, and `reuse` the others."""
        years, pattern = self.timeline.dates.year, _YEARS + suffix
        paths = {int(year): folder / f"rsds_{year:04d}{suffix}" for year in np.unique(years)}
        others = sorted(set(folder.glob(pattern)) - set(paths.values()))
        atomic.protect_inputs([*paths.values(), *others], self.inputs)
        stale = {
            path: difference(path, self.recipe.record(), settings_only=True) for path in others
        }
        done = [] if self.overwrite else [year for year, path in paths.items() if path.exists()]
        stale |= {paths[year]: difference(paths[year], self.recipe.record(year)) for year in done}
        stale = {path: reason for path, reason in sorted(stale.items()) if reason}
        if stale and not self.overwrite:
            path, reason = next(iter(stale.items()))
            more = f", and {len(stale) - 1} more years are stale too" if len(stale) > 1 else ""
            raise SolradError(
                f"{path} {reason}{more}. Pass --overwrite to make them again, or choose another "
                "output."
            )
        atomic.sweep_drafts(folder, pattern)
        self._bar.total -= lead_of(self.result).size * np.isin(years, done).sum() // len(years)

        def finish(year: int) -> None:
            first, last = np.flatnonzero(years == year)[[0, -1]].tolist()
            (reuse if year in done else write)(paths[year], year, slice(first, last + 1))

        with self.settled() if len(done) < len(paths) else contextlib.nullcontext():
            self.workers.overlapped(finish, paths)
        ours = [path for path, reason in stale.items() if reason.startswith("was made with")]
        for path in ours:
            path.unlink()
        for said, items in (
            ("Skipped as done", done),
            ("Removed as stale", [path.name for path in ours]),
            (
                "Left as they are, but not from these inputs",
                [path.name for path in others if path not in ours],
            ),
        ):
            self.notes += [f"{said}: {listing(items)}"] if items else []
        return list(paths.values())

    def _to_single(self, path: Path, kind: str) -> None:
        atomic.protect_inputs([path], self.inputs)
        if kind == ".zarr":
            optional_import("zarr", "zarr", "Writing a Zarr store")
        if path.is_dir() and (kind == ".nc" or (any(path.iterdir()) and not is_zarr(path))):
            raise SolradError(f"{path} is a folder that holds other things. Choose another output.")
        with atomic.single_output(path):
            if path.exists() and not self.overwrite:
                if reason := difference(path, self.recipe.record()):
                    raise SolradError(
                        f"{path} {reason}. Pass --overwrite to replace it, or choose another "
                        "output."
                    )
                self.notes.append("Skipped as done: the output is up to date")
                return
            staging = path.with_name(f".{path.name}.years")
            with atomic.whole(path) as draft:
                if self.result.nbytes > STAGED_BYTES or staging.exists():
                    self._write_from_years(draft, kind, staging)
                else:
                    with self.settled():
                        self._write_whole(draft, kind, [])
            atomic.remove(staging)

    def _write_from_years(self, path: Path, kind: str, staging: Path) -> None:
        """Straight into the file where each chunk is one step, else by way of a file per year."""
        staging.mkdir(exist_ok=True)
        result, time = self._stamped(self.result), self.timeline.dim
        chunks = netcdf.chunks_for(result, time)
        by_step = all(shape[result[k].get_axis_num(time)] == 1 for k, shape in chunks.items())
        if kind != ".nc" or not by_step or any(staging.glob(f"{_YEARS}.nc")):
            self._write_whole(path, kind, self._write_years(staging))
            return

        with receipts.drafting(staging, result, time, chunks) as draft:

            def write(receipt: Path, year: int, steps: slice) -> None:
                part = result.isel({time: steps})
                netcdf.write_values(draft.file, part, time, self.workers, self._tally, steps.start)
                draft.sign(receipt, self.recipe.record(year), steps)

            def reuse(receipt: Path, year: int, steps: slice) -> None:
                draft.copy(receipt, steps)
                draft.sign(receipt, self.recipe.record(year), steps)

            self._each_year(staging, receipts.SUFFIX, write, reuse)
        draft.file.path.replace(path)

    def _write_whole(self, path: Path, kind: str, parts: list[Path]) -> None:
        import dask.threaded

        time = self.timeline.dim
        if parts:
            self._read_back(parts)
        if kind == ".nc":
            tally = (lambda *_: None) if parts else self._tally
            netcdf.write_netcdf(path, self._stamped(self.result), time, self.workers, tally)
            return
        if not parts:
            self.result = self.workers.load(self.result, "Computing")
            self._tally(lead_of(self.result).size, int(lead_of(self.result).isnull().sum()))
        stored = netcdf.as_stored(self._stamped(self.result))
        for name in self.result.data_vars:
            stored[name] = stored[name].chunk(
                {
                    dim: max(n)
                    for dim, n in netcdf.regular(stored.variables[name], time)[0].chunksizes.items()
                }
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            writing = stored.to_zarr(path, zarr_format=2, consolidated=True, compute=False)
            writing.compute(scheduler=dask.threaded.get)
