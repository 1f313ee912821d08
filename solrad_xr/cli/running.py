"""Running a command's call so that it streams and resumes, and delivering its result."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import xarray as xr

import solrad_xr
from solrad_xr.cli.method import Fits, method_of
from solrad_xr.cli.options import Job
from solrad_xr.cli.summary import say
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import warn
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import read_dates
from solrad_xr.io.fingerprint import checksum, content_of, description, digest
from solrad_xr.io.tiling import Tiling
from solrad_xr.io.writing import cf
from solrad_xr.io.writing.delivery import Delivery
from solrad_xr.io.writing.record import Recipe
from solrad_xr.io.writing.series import Result
from solrad_xr.io.writing.workspace import Workspace

_READABLE = ("totals", "normals")  # whose CSV files need their units, whatever the input


def recipe_for(job: Job, settings: Mapping[str, object], reach: float = math.inf) -> Recipe:
    """Call it once the inputs have been read. `reach` is that of the call itself, in days."""
    shipped = sorted(Path(solrad_xr.__file__).parent.rglob("*.npz"))
    weights = digest(*map(content_of, shipped))
    ds, time = job.inputs.ds, job.inputs.timeline.dim
    variables = sorted(
        (str(name), description(v), None if time in v.dims else checksum(v.values))
        for name, v in ds.variables.items()
    )
    return Recipe(
        job.settings | {"command": job.command, "weights": weights, **settings},
        job.members,
        (variables, job.inputs.reading(), job.hours_as_read),
        reach + job.reach,
    )


def titled(job: Job, result: xr.Dataset, title: str) -> xr.Dataset:
    """The history has no date and no path, so that the same run gives the same file."""
    product = f"solrad-xr {solrad_xr.__version__}"
    return result.assign_attrs(title=title, source=product, history=f"{product}: {job.command}")


def per_location(
    job: Job,
    sample: Sample,
    call: Callable[[Inputs], xr.Dataset],
    recipe: Recipe,
    work: Workspace,
) -> xr.Dataset:
    """The result of a call that reduces each location's record. It is lazy, in the held `work`."""
    tiling = Tiling(sample, work.folder, job.workers)
    result, make = tiling.result(call, "Fitting")
    tiling.resume(recipe.record())
    make(call)
    return result


def deliver(
    job: Job,
    result: xr.Dataset,
    title: str,
    recipe: Recipe,
    rows: list[tuple[str, str]],
    settled: Callable[[], AbstractContextManager[object]] = contextlib.nullcontext,
    carried: Iterable[Hashable] = (),
    fits: Fits = list,
    own_steps: bool = False,
) -> None:
    """`carried` are the variables that came from the inputs as they were. `fits` made it.

    A result with its `own_steps` has other dates than the inputs.
    """
    legal = {name: cf.legal(name) for name in carried}
    result, carried = result.rename({k: x for k, x in legal.items() if k != x}), legal.values()
    result, timeline = titled(job, cf.with_links(result, job.inputs.ds), title), job.inputs.timeline
    if own_steps:
        timeline = replace(timeline, dim=timeline.name, dates=read_dates(result, timeline.name)[0])
    method = functools.partial(method_of, job, result, tuple(carried), fits)
    series = Result(
        cf.with_time_bounds(result, timeline), timeline.dim, tuple(carried), method=method
    )
    same = all(
        job.ds.sizes.get(dim) == size for dim, size in series.series[series.lead].sizes.items()
    )
    [file, *others] = job.archive.files
    series = replace(series, readable=job.command in _READABLE)
    if same and file.original and not (job.hours or own_steps):
        series = replace(
            series, readable=True, original=series.original if others else file.original
        )
    delivery = Delivery(series, timeline, recipe, *job.destination, job.guard, job.workers, settled)
    delivery.run()
    if delivery.invalid == delivery.values > 2:
        warn("The result is missing everywhere. 'solrad inspect' shows which inputs were taken.")
    written = (
        f"{delivery.values:,} values to {job.output}, of which {delivery.invalid:,} are invalid "
        "or missing"
    )
    notes = (("", note) for note in delivery.notes)
    say(job, [*rows, ("Written", written), *notes], job.output == "-")
