"""The `blend` command."""

from __future__ import annotations

import contextlib
from pathlib import Path

import click

from solrad_xr.blending import blend as blending
from solrad_xr.cli.options import (
    Job,
    background_options,
    beside,
    coverage_option,
    estimate_options,
    given_model,
    output_option,
    with_job,
)
from solrad_xr.cli.running import deliver, recipe_for


@with_job
@output_option
@click.option(
    "--stations",
    multiple=True,
    metavar="FILES",
    help="A file, folder or quoted glob. Repeat for more.  [default: INPUT, each from the others]",
)
@estimate_options
@background_options
@coverage_option
def blend(
    job: Job,
    stations: tuple[str, ...],
    model: str | None,
    fit: Path | None,
    coverage: float | None,
) -> None:
    """Correct a first guess by what the nearest stations measured each day.

    \b
    Examples:
      solrad blend grid/ --stations stations.nc --output radiation/
      solrad blend satellite/ --stations stations.nc --background SIS --output radiation/
    """
    guess, fits = given_model(job, model, fit)
    with contextlib.ExitStack() as stack:
        network = stack.enter_context(beside(job, "stations", stations)) if stations else None
        result = blending.blend(
            job.inputs, network, guess, job.background, job.background_error, coverage, job.sun
        )
        settings = {
            "model": result.first_guess,
            "coefficients": model,
            "coverage": coverage,
            "left_out": not stations,
        }
        rows = [("Guess", result.first_guess), ("Stations", f"{result.attrs['stations']:,}")]
        # A station's bias comes from its whole record, so all years feed each one.
        title = "Solar radiation, blended with stations"
        deliver(job, result, title, recipe_for(job, settings), rows, fits=fits)
