"""The commands `qc` and `fill`, which work through an archive tile by tile."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator

import click
import xarray as xr

from solrad_xr.blending.survey import with_neighbours, would_gain
from solrad_xr.cli.calling import call
from solrad_xr.cli.options import (
    Job,
    background_options,
    coverage_option,
    models_option,
    output_option,
    with_job,
)
from solrad_xr.cli.running import deliver, recipe_for
from solrad_xr.cli.summary import categories, spell_rows
from solrad_xr.engine.sample import Sample
from solrad_xr.inputs.lazy import read_here
from solrad_xr.io.tiling import Tiling
from solrad_xr.quality import fill as filling
from solrad_xr.quality import qc as checks
from solrad_xr.quality.carrying import with_the_weather

_neighbours_option = click.option(
    "--neighbours",
    is_flag=True,
    default=None,
    help="Use what the other stations measured that day.",
)


def _threshold_options(command: Callable[..., None]) -> Callable[..., None]:
    for field in reversed(dataclasses.fields(checks.Thresholds)):
        flag, said = f"--{field.name.replace('_', '-')}", field.metadata["meaning"]
        command = click.option(flag, default=field.default, show_default=True, help=said)(command)
    return command


def _changed(thresholds: dict[str, float]) -> dict[str, str]:
    """As text, since JSON has no infinity."""
    return {k: str(x) for k, x in thresholds.items() if x != getattr(checks.Thresholds, k)}


def _tip(sample: Sample) -> list[tuple[str, str]]:
    said = "These stations are near one another, so --neighbours would do better."
    return [("Tip", said)] if would_gain(sample) else []


def _labelled(job: Job, result: xr.Dataset) -> tuple[xr.Dataset, list[Hashable]]:
    """The whole result, and the names of what it carries from the inputs."""
    result = result.drop_vars(list(result.coords)).assign_coords(job.inputs.coords(result.dims))
    time = job.inputs.timeline.dim
    result = result if time in job.inputs.ds.dims else result.squeeze(time)
    whole = with_the_weather(result, job.inputs)
    return whole, [name for name in whole.data_vars if name not in result]


@with_job
@output_option
@_neighbours_option
@background_options
@_threshold_options
def qc(job: Job, neighbours: bool | None, **thresholds: float) -> None:
    """Flag faults in measured radiation, and repair the spells that can be.

    \b
    Example:
      solrad qc stations.nc --neighbours --output checked.nc
    """
    inputs = with_neighbours(job.inputs, job.sun) if neighbours else job.inputs
    sample, _ = checks.records(inputs, job.sun)
    checking = functools.partial(call, name="qc", astronomy=job.astronomy, **thresholds)
    recipe = recipe_for(job, {"neighbours": neighbours, **_changed(thresholds)})
    tiling = Tiling(sample, job.destination[1].folder, job.workers)
    rows = [] if neighbours else _tip(sample)
    result, make = tiling.result(checking, "Checking")
    result, carried = _labelled(job, result)

    @contextlib.contextmanager
    def settled() -> Iterator[None]:
        tiling.resume(recipe.record())
        make(checking)
        with job.workers.here():
            yield
            if not job.workers.quiet:
                parts = (dict(zip(sample.locations, tile, strict=True)) for tile in tiling.tiles)
                rows.extend(
                    [
                        *categories(result),
                        *spell_rows(result.drop_vars(carried), parts, sample.timeline),
                    ]
                )

    deliver(job, result, "Checked solar radiation", recipe, rows, settled, carried)


@with_job
@output_option
@models_option
@_neighbours_option
@coverage_option
@background_options
@_threshold_options
def fill(
    job: Job,
    models: tuple[str, ...],
    neighbours: bool | None,
    coverage: float | None,
    **thresholds: float,
) -> None:
    """Check measured radiation, and estimate its gaps and faulty days.

    \b
    Example:
      solrad fill stations.nc --neighbours --output complete.nc
    """
    chosen, limits = models or None, checks.Thresholds.of(thresholds)
    inputs = with_neighbours(job.inputs, job.sun, history=True) if neighbours else job.inputs
    sample = filling.filled_from(inputs, chosen, job.sun)
    asked = {"models": chosen, "checks": thresholds, "astronomy": job.astronomy}
    completing = functools.partial(call, name="fill", coverage=coverage, **asked)
    learn = functools.partial(filling.network_of, models=chosen, sun=job.sun, limits=limits)
    recipe = recipe_for(
        job,
        {"models": chosen, "neighbours": neighbours, "coverage": coverage, **_changed(thresholds)},
    )
    tiling = Tiling(sample, job.destination[1].folder, job.workers)
    rows = [] if neighbours else _tip(sample)
    result, make = tiling.result(completing, "Filling")
    result, carried = _labelled(job, result)

    @contextlib.contextmanager
    def settled() -> Iterator[None]:
        tiling.resume(recipe.record())
        network = None
        if len(tiling.tiles) > 1 and filling.draws_on_neighbours(sample):
            network, fit = tiling.result(learn, "Fitting")
            fit(learn)
            network = read_here(network)
        make(functools.partial(completing, network=network))
        with job.workers.here():
            yield
            rows.extend([] if job.workers.quiet else categories(result))

    fits = functools.partial(filling.own_fits, inputs, chosen, job.sun, limits)
    deliver(
        job, result, "Solar radiation, checked and filled", recipe, rows, settled, carried, fits
    )
