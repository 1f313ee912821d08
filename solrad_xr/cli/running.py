"""Running a command's call so that it streams and resumes, and delivering its result."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import xarray as xr

import solrad_xr
from solrad_xr.cli.options import Job
from solrad_xr.cli.summary import say
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import warn
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import read_dates
from solrad_xr.io import atomic
from solrad_xr.io.netcdf import with_metadata
from solrad_xr.io.outputs import Delivery
from solrad_xr.io.preparing import BLOCK_CELLS
from solrad_xr.io.provenance import Recipe
from solrad_xr.io.tiling import Tiling


def work_folder(output: str | None) -> Path:
    """Beside the output, where the next run will find it."""
    if output in (None, "-"):
        return Path(tempfile.gettempdir(), atomic.draft_of(Path("solrad")).name)
    path = Path(str(output))
    return (
        path.with_name(f".{path.name}.work")
        if path.suffix.lower() in (".nc", ".zarr", ".csv")
        else path / ".work"
    )


@contextlib.contextmanager
def kept(tiling: Tiling, recipe: Recipe, output: str | None) -> Iterator[None]:
    """Keep the tiles' work if the run is cut short, unless no later run could find it."""
    try:
        with tiling.kept(recipe.record()):
            yield
    finally:
        if output in (None, "-"):
            atomic.remove(tiling.folder)


@contextlib.contextmanager
def per_location(
    job: Job,
    sample: Sample,
    call: Callable[[Inputs], xr.Dataset],
    recipe: Recipe,
    output: str | None,
) -> Iterator[xr.Dataset]:
    """The result of a call that reduces each location's record, lazy and on this machine's disk."""
    tiling = Tiling(sample, work_folder(output), job.workers)
    result, make = tiling.result(call, "Fitting")
    with kept(tiling, recipe, output):
        make(call)
        with job.workers.here():
            yield result


def deliver(
    job: Job,
    result: xr.Dataset,
    output: str,
    recipe: Recipe,
    rows: list[tuple[str, str]],
    settled: Callable[[], AbstractContextManager[object]] = contextlib.nullcontext,
) -> None:
    result = with_metadata(result, job.inputs.ds).assign_attrs(
        source=f"solrad-xr {solrad_xr.__version__}"
    )
    timeline = job.inputs.timeline
    if result.sizes.get(timeline.dim, 1) != len(timeline.steps):  # hours
        timeline = replace(timeline, dim=timeline.name, dates=read_dates(result, timeline.name)[0])
    delivery = Delivery(result, timeline, recipe, job.workers, job.paths, job.overwrite, settled)
    delivery.to(output)
    if delivery.invalid == delivery.values > BLOCK_CELLS:  # a small result has been looked at whole
        warn("The result is missing everywhere. 'solrad inspect' shows which inputs were taken.")
    written = (
        f"{delivery.values:,} values to {output}, of which {delivery.invalid:,} are invalid "
        "or missing"
    )
    say(job, [*rows, ("Written", written), *(("", note) for note in delivery.notes)], output == "-")
