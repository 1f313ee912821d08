"""The commands that go from hours to days, and from days to hours, diffuse light and planes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import xarray as xr

from solrad_xr.catalog import find_labelled
from solrad_xr.cli.options import Job, output_option, with_job
from solrad_xr.cli.running import deliver, recipe_for
from solrad_xr.cli.terrain import given_terrain, terrain_option
from solrad_xr.engine.sample import reach_of

_DAYS_FOR_AN_HOUR = 2  # how far the days that an hour of UTC reads may lie from its date
_model_option = click.option(
    "--model", metavar="M", help="Estimate the radiation first, as with worldwide."
)


def _radiation(job: Job, model: str | None) -> dict[str, xr.DataArray]:
    return {"rsds": job.solrad.estimate(model, astronomy=job.astronomy)} if model else {}


def _deliver(
    job: Job, result: xr.Dataset, title: str, model: str | None = None, **settings: object
) -> None:
    estimated = "terrain" in job.settings and not job.inputs.has("rsds")
    reach = reach_of(find_labelled(model or "worldwide")[0]) if model or estimated else 0
    reach += _DAYS_FOR_AN_HOUR * (job.command == "hourly")
    recipe = recipe_for(job, settings | {"model": model}, reach)
    rows = [("Results", ", ".join(map(str, result)))]
    deliver(job, result, title, recipe, rows, own_steps=job.command == "hourly")


@with_job
@output_option
def daily(job: Job) -> None:
    """Turn hourly or finer data into daily values of each role.

    \b
    Example:
      solrad daily era5/ --utc-offset solar --output daily.nc
    """
    _deliver(job, job.ds, "Daily weather, from shorter steps")


def _number_or_name(_: click.Context, __: click.Parameter, text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _plane_options(command: Callable[..., None]) -> Callable[..., None]:
    for flag, default, said in (
        ("--albedo", "0.2", "Of the ground.  [default: 0.2]"),
        ("--aspect", None, "The same, clockwise from north."),
        ("--slope", None, "Degrees, or a variable's name.  [default: the terrain's]"),
    ):
        command = click.option(flag, default=default, callback=_number_or_name, help=said)(command)
    return terrain_option(command)


@with_job
@output_option
@_model_option
@_plane_options
def hourly(job: Job, model: str | None, terrain: Path | None, **plane: Any) -> None:
    """Spread daily radiation over the hours of UTC: global, diffuse and direct normal.

    \b
    Example:
      solrad hourly stations.nc --model worldwide --output hours.nc
    """
    result = job.solrad.hourly(
        terrain=given_terrain(job, terrain), **plane, **_radiation(job, model)
    )
    _deliver(job, result, "Hourly solar radiation", model, **(plane if terrain else {}))


@with_job
@output_option
@_model_option
def components(job: Job, model: str | None) -> None:
    """Split daily radiation into diffuse and direct.

    \b
    Example:
      solrad components stations.nc --output components.nc
    """
    result = job.solrad.components(**_radiation(job, model))
    _deliver(job, result, "Diffuse and direct solar radiation", model)


@with_job
@output_option
@_model_option
@_plane_options
@click.option(
    "--sunshine", is_flag=True, help="Also write the terrain's hours of possible sunshine."
)
def tilted(job: Job, model: str | None, terrain: Path | None, sunshine: bool, **plane: Any) -> None:
    """Daily radiation on a plane, or on terrain with its shade.

    \b
    Examples:
      solrad tilted stations.nc --slope 35 --aspect 180 --output panel.csv
      solrad tilted station.csv --terrain land.nc --output hills/
    """
    land = given_terrain(job, terrain)
    if land is None and (sunshine or None in plane.values()):
        raise click.UsageError("Give --slope and --aspect, or --terrain. --sunshine needs that.")
    result = job.solrad.tilted(**plane, terrain=land, **_radiation(job, model)).to_dataset()
    if sunshine and land is not None:
        result["possible_sunshine"] = job.solrad.possible_sunshine(land).variable
    _deliver(job, result, "Solar radiation on a tilted plane", model, **plane)
