"""The commands that go from hours to days, and from days to hours, diffuse light and planes."""

from __future__ import annotations

from typing import Any

import click
import xarray as xr

from solrad_xr.catalog import find_labelled
from solrad_xr.cli.options import Job, output_option, with_job
from solrad_xr.cli.running import deliver, recipe_for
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
    reach = reach_of(find_labelled(model)[0]) if model else 0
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


@with_job
@output_option
@_model_option
def hourly(job: Job, model: str | None) -> None:
    """Spread daily radiation over the hours of UTC: global, diffuse and direct normal.

    \b
    Example:
      solrad hourly stations.nc --model worldwide --output hours.nc
    """
    _deliver(job, job.solrad.hourly(**_radiation(job, model)), "Hourly solar radiation", model)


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


def _number_or_name(context: click.Context, option: click.Parameter, text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@with_job
@output_option
@_model_option
@click.option(
    "--slope", required=True, callback=_number_or_name, help="Degrees, or a variable's name."
)
@click.option(
    "--aspect", required=True, callback=_number_or_name, help="The same, clockwise from north."
)
@click.option(
    "--albedo", default="0.2", callback=_number_or_name, show_default=True, help="Of the ground."
)
def tilted(job: Job, model: str | None, **plane: Any) -> None:
    """Daily radiation on a plane, without shading by the horizon.

    \b
    Examples:
      solrad tilted stations.nc --slope 35 --aspect 180 --output panel.csv
      solrad tilted grid/ terrain.nc --model worldwide --slope slope --aspect aspect --output hills/
    """
    result = job.solrad.tilted(**plane, **_radiation(job, model)).to_dataset()
    _deliver(job, result, "Solar radiation on a tilted plane", model, **plane)
