"""The commands `et0` and `crop`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import click

from solrad_xr.catalog import find_model
from solrad_xr.cli.options import (
    Job,
    background_options,
    estimate_options,
    given_model,
    output_option,
    with_job,
)
from solrad_xr.cli.running import deliver, recipe_for
from solrad_xr.cli.summary import say
from solrad_xr.engine.sample import reach_of
from solrad_xr.errors import listing
from solrad_xr.io.crops.layouts import LAYOUTS
from solrad_xr.io.crops.writing import write_files
from solrad_xr.products.evaporation import Request, evaporation

_MONTH = 31  # days, from which a month's soil heat is found
_wind_option: Callable[[Callable[..., None]], Callable[..., None]] = click.option(
    "--wind-height",
    type=float,
    metavar="M",
    help="Of the wind's sensor.  [default: as stated, or 10]",
)


@with_job
@output_option
@estimate_options
@_wind_option
@background_options
def et0(job: Job, model: str | None, fit: Path | None, wind_height: float | None) -> None:
    """Reference evapotranspiration and net radiation, by FAO-56.

    Days with no measured radiation get an estimate.

    \b
    Example:
      solrad et0 station.xlsx --lat 35.7 --elevation 1200 --wind-height 2 --output et0.xlsx
    """
    chosen, fits = given_model(job, model, fit)
    names = ["et0", "net_radiation", "rsds", "substitutes"]
    result = evaporation(job.inputs, names, Request(chosen, wind_height, job.sun))
    result = result if "model" in result.attrs else result.drop_vars("rsds")  # the inputs have it
    told = {key: result.attrs.get(key) for key in ("radiation", "coefficients", "wind_height")}
    recipe = recipe_for(job, told, max(reach_of(find_model("worldwide")), _MONTH))
    rows = [("Radiation", result.radiation), ("Assumed", result.substituted)]
    deliver(job, result, "Reference evapotranspiration", recipe, rows, fits=fits)


@with_job
@click.option(
    "--output", "-o", required=True, metavar="OUT", help="A folder, or one station's file."
)
@click.option(
    "--format",
    "layout",
    type=click.Choice(list(LAYOUTS), case_sensitive=False),
    help="The crop model.  [default: by the output's suffix]",
)
@estimate_options
@_wind_option
@background_options
def crop(
    job: Job, layout: str | None, model: str | None, fit: Path | None, wind_height: float | None
) -> None:
    """Write weather files for DSSAT, APSIM or PCSE.

    Each station gets one. Days with no measured radiation get an estimate.

    \b
    Examples:
      solrad crop stations.nc --format dssat --output weather/
      solrad crop Ames.met --output Ames_filled.met
    """
    output = Path(str(job.output))
    by_suffix = {x.suffix.lower(): name for name, x in LAYOUTS.items()}
    if not (layout := layout or by_suffix.get(output.suffix.lower())):
        raise click.UsageError(f"Name the crop model with --format: {listing(LAYOUTS)}.")
    asked = Request(given_model(job, model, fit)[0], wind_height, job.sun)
    with job.workers.here():
        paths = write_files(job.inputs, layout, output, asked, job.guard)
    say(job, [("Written", listing(paths))])
