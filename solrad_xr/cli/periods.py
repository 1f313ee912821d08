"""The commands `totals`, `normals` and `ensemble`."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import click
import xarray as xr

from solrad_xr.cli.options import (
    Job,
    background_options,
    estimate_options,
    given_model,
    output_option,
    with_job,
)
from solrad_xr.cli.running import deliver, recipe_for
from solrad_xr.radiation.estimate import UNITS


def _total_options(command: Callable[..., None]) -> Callable[..., None]:
    for flag, default, said in (
        ("--complete", 1.0, "The least share of each month's days that must have a value."),
        ("--units", "MJ m-2", "Or 'kWh m-2'. A rate, such as 'W m-2', gives daily means."),
        ("--coverage", 0.9, "The share of true values that the bounds hold."),
    ):
        command = click.option(flag, default=default, show_default=True, help=said)(command)
    return command


def _along_time(normals: xr.Dataset, time: Hashable) -> xr.Dataset:
    """A file has them along CF's time axis."""
    if "month" in normals.dims:
        return normals.swap_dims(month=time)
    edges = normals["climatology_bnds"].variable.set_dims((time, "bnds"))
    return normals.expand_dims([time]).assign_coords(climatology_bnds=edges)


def _run(job: Job, title: str, model: str | None, fit: Path | None, **asked: Any) -> None:
    if job.astronomy:
        raise click.UsageError(f"{job.command} takes the model's own astronomy. Leave that out.")
    chosen, fits = given_model(job, model, fit)
    result = getattr(job.solrad, job.command)(model=chosen, **asked)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset().assign_attrs(radiation=result.radiation)
    if job.command == "normals":
        result = _along_time(result, job.inputs.timeline.name)
    recipe, rows = recipe_for(job, {"model": model, **asked}), [("Radiation", result.radiation)]
    deliver(job, result, title, recipe, rows, fits=fits, own_steps=job.command != "ensemble")


@with_job
@output_option
@click.option(
    "--frequency",
    default="MS",
    show_default=True,
    help="MS for months, YS for years, or any other of pandas.",
)
@estimate_options
@_total_options
@background_options
def totals(job: Job, **options: Any) -> None:
    """Monthly or yearly totals, with bounds.

    Good measurements count as they are, and the other days are estimated.

    \b
    Example:
      solrad totals stations.nc --frequency YS --units 'kWh m-2' --output years.csv
    """
    _run(job, "Totals of solar radiation", **options)


@with_job
@output_option
@click.option(
    "--period",
    type=click.Choice(["month", "year"]),
    default="month",
    show_default=True,
    help="Twelve values, or one.",
)
@estimate_options
@_total_options
@background_options
def normals(job: Job, **options: Any) -> None:
    """The mean months or year, with bounds, P50 and P90.

    \b
    Example:
      solrad normals radiation/ --period year --units 'kWh m-2' --output atlas.nc
    """
    _run(job, "Normals of solar radiation", **options)


@with_job
@output_option
@click.option("--members", default=20, show_default=True, help="How many series.")
@click.option("--seed", default=0, show_default=True, help="The same one gives the same series.")
@click.option("--units", default=UNITS, show_default=True, help="Of the result.")
@estimate_options
@background_options
def ensemble(job: Job, **options: Any) -> None:
    """Daily series that vary as the real sky does.

    \b
    Example:
      solrad ensemble stations.nc --members 20 --seed 0 --output members.nc
    """
    _run(job, "An ensemble of daily solar radiation", **options)
