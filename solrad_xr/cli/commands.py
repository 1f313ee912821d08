"""The commands: each opens its inputs, makes one accessor call, and writes the result."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

import solrad_xr
from solrad_xr.calibration import solvers
from solrad_xr.calibration.calibrate import FitOptions, pose, to_fit
from solrad_xr.cli.blending import blend
from solrad_xr.cli.calling import Recognised, call
from solrad_xr.cli.checking import fill, qc
from solrad_xr.cli.comparison import compare
from solrad_xr.cli.daylight import components, daily, hourly, tilted
from solrad_xr.cli.farming import crop, et0
from solrad_xr.cli.fits import fit_in, shown, table_option
from solrad_xr.cli.method import SYMBOLS
from solrad_xr.cli.options import (
    Job,
    background_options,
    by_option,
    estimate_options,
    given_model,
    output_option,
    target_option,
    with_job,
)
from solrad_xr.cli.periods import ensemble, normals, totals
from solrad_xr.cli.practice import messy_table
from solrad_xr.cli.running import deliver, per_location, recipe_for, titled
from solrad_xr.cli.summary import say
from solrad_xr.cli.terrain import terrain
from solrad_xr.engine.sample import reach_of
from solrad_xr.errors import SolradError, listing
from solrad_xr.fits.placing import site_coords
from solrad_xr.fits.stored import at_places
from solrad_xr.inputs.timeline import DAILY
from solrad_xr.io.writing import cf
from solrad_xr.io.writing.formats import check_table
from solrad_xr.io.writing.typed import save_workbook
from solrad_xr.io.writing.workspace import Workspace
from solrad_xr.radiation.estimate import UNITS, default_model, model_behind


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """In the order of a first job, each with the whole of its first paragraph."""
        first = ((k, str(x.help).partition("\n\n")[0]) for k, x in self.commands.items())
        with formatter.section("Commands"):
            formatter.write_dl([(name, " ".join(text.split())) for name, text in first])


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(solrad_xr.__version__)
def solrad() -> None:
    """Solar radiation from sunshine or temperature.

    INPUT is NetCDF files, globs, folders, Zarr stores or tables (CSV, text, xlsx).

    \b
    rsds  The global solar radiation at the ground, which equations call Rs
    K     The clearness: rsds over the radiation above the atmosphere, Ra
    s     The hours of sunshine over the hours of daylight

    \b
    Examples:
      solrad demo
      solrad estimate station.csv --lat 35.7 --output rsds.csv
      solrad estimate archive/ --output radiation/
    """


def _as_typed() -> str:
    """This command, for a shell that may not have it on its path."""
    own, found = Path(sys.argv[0]), shutil.which("solrad")
    if own.name == "__main__.py":
        return f"{shlex.quote(sys.executable)} -m solrad_xr"
    if own.stem != "solrad" or (found and Path(found).resolve() == own.resolve()):
        return "solrad"
    return shlex.quote(sys.argv[0])


@solrad.command()
@click.option(
    "--output",
    "-o",
    default="solrad-demo",
    type=click.Path(path_type=Path),
    metavar="DIR",
    show_default=True,
)
def demo(output: Path) -> None:
    """Estimate and score radiation on a synthetic archive.

    \b
    Example:
      solrad demo --output practice
    """
    ds = solrad_xr.demo_dataset()
    rs = ds.solrad.estimate()
    history = {"history": f"solrad-xr {solrad_xr.__version__}: demo"}
    files: dict[Path, Callable[[Path], object]] = {
        output / f"synthetic_{name}.nc": functools.partial(cf.save, data.assign_attrs(history))
        for name, data in (("stations", ds), ("rsds", rs.to_dataset().assign_attrs(ds.attrs)))
    }
    if importlib.util.find_spec("openpyxl"):
        files[output / "synthetic_station.xlsx"] = functools.partial(
            save_workbook, rows=messy_table()
        )
    for path, save in files.items():
        with (work := Workspace.of(path)).held(), work.writing() as draft:
            save(draft)
    table = (
        ds.solrad.evaluate(rs)
        .assign(mean=rs.mean("time"))
        .to_dataframe()[["mean", "rmse", "mbe", "nse"]]
    )
    click.echo(
        f"Synthetic data: {ds.sizes['station']} stations, {ds.sizes['time']} days. Model: "
        f"{rs.model}, {rs.coefficients}."
    )
    click.echo(
        f"Solar radiation (rsds) in {rs.units}, scored against the synthetic record:\n\n"
        f"{table.round(2).rename_axis(None).to_string(float_format='{:.2f}'.format)}\n\n"
        "rmse is a day's usual error, mbe the bias, and nse the share of the variance explained."
    )
    first = shlex.quote(str(next(iter(files))))
    click.echo(f"Wrote {listing(files)}.\nNext, try: {_as_typed()} compare {first}")


def _aligned(table: pd.DataFrame) -> str:
    rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


@solrad.command()
def models() -> None:
    """List the models and the published coefficient sets.

    \b
    Example:
      solrad models
    """
    tables = (
        solrad_xr.models()[["alias", "default", "equation"]],
        solrad_xr.coefficient_sets()[["place", "models"]],
    )
    click.echo("".join(f"{symbol:<9} {meaning}\n" for symbol, meaning in SYMBOLS.items()))
    for table in tables:
        click.echo(_aligned(table.rename_axis("name").reset_index()))


@with_job
@table_option
def inspect(job: Job, table: str | None) -> None:
    """Show which variable plays which role, or the coefficients of a fit.

    \b
    Examples:
      solrad inspect 'archive/*.nc'
      solrad inspect fit.nc --table coefficients.csv
    """
    if (fit := fit_in(job)) is not None:
        return click.echo(shown(job, fit, table), err=table == "-")
    if table:
        raise click.UsageError("--table goes with a fit from 'solrad calibrate'.")
    sizes = ", ".join(f"{dim} {size}" for dim, size in job.ds.sizes.items())
    click.echo(f"Files:    {len(job.archive.members)}\nSizes:    {sizes}")
    if provider := job.ds.attrs.get("dialect"):
        click.echo(f"Provider: {provider}")
    for inputs in job.readings.values():
        roles = Recognised(inputs).inputs()[["heading", "range", "units", "stands_for", "reason"]]
        roles.index = roles.index.str.replace(r" \d+$", "", regex=True)  # of the unused
        click.echo(f"\n{_aligned(roles.fillna('?').reset_index())}")
    try:
        timeline = job.inputs.timeline
    except SolradError as error:
        if DAILY not in error.fixes:
            raise
        click.echo(f"Time:     {error.worded(for_shell=True)}")
        return
    click.echo(
        f"Time:     {timeline.name}, {timeline.step}, {timeline.period()}, "
        f"{timeline.dates.calendar} calendar"
    )
    try:
        click.echo(f"Default:  {default_model(job.inputs)}")
    except SolradError:
        click.echo("Default:  none, as there is neither sunshine nor a temperature range")


def _coefficients(text: str | None) -> Any:
    if text is None or "=" not in text:
        return text
    try:
        return {
            key.strip(): float(value)
            for key, value in (pair.split("=") for pair in text.split(","))
        }
    except ValueError:
        raise SolradError(
            f"--coefficients is {text!r}. Give a set's name, or values as in a=0.2,b=0.55."
        ) from None


@with_job
@output_option
@estimate_options
@click.option(
    "--coefficients", metavar="SET", help="A published set, or values as in a=0.2,b=0.55."
)
@click.option("--transfer", is_flag=True, help="Move the fit from its stations to these locations.")
@click.option("--units", default=UNITS, show_default=True, help="Of the output, such as 'W m-2'.")
@background_options
def estimate(
    job: Job,
    model: Any,
    coefficients: str | None,
    fit: Path | None,
    transfer: bool,
    units: str,
) -> None:
    """Estimate radiation. Run it again after an interruption, and it resumes.

    \b
    Examples:
      solrad estimate station.csv --lat 35.7 --output rsds.csv
      solrad estimate station.csv --lat 35.7 --lon 51.3 --background era5.nc --output rsds.csv
      solrad estimate archive/ --output radiation/ --workers 4
      solrad estimate grid/ --fit stations_fit.nc --transfer --output rsds.nc
    """
    if (fit and (model or coefficients)) or (transfer and not fit):
        raise click.UsageError(
            "Give --model and --coefficients, or else --fit. --transfer goes with --fit."
        )
    chosen, fits = given_model(job, model, fit)
    rs = job.solrad.estimate(
        chosen,
        coefficients=_coefficients(coefficients),
        transfer=transfer,
        units=units,
        astronomy=job.astronomy,
    )
    settings = {key: rs.attrs[key] for key in ("model", "coefficients", "astronomy", "inputs")}
    settings |= {"units": units, "transfer": transfer or None}
    recipe = recipe_for(job, settings, reach_of(model_behind(rs)))
    rows = [("Model", f"{rs.model}, {rs.coefficients}")]
    deliver(job, rs.to_dataset(), "Estimated solar radiation", recipe, rows, fits=fits)


@with_job
@click.option("--output", "-o", required=True, metavar="FIT.nc", help="Where the fit goes.")
@click.option("--model", metavar="M", help="See 'solrad models'.  [default: the most accurate]")
@by_option
@target_option
@click.option(
    "--pool", multiple=True, metavar="DIM", help="A dimension to fit as one, such as station."
)
@click.option(
    "--hidden", multiple=True, type=int, help="Neural nets: hidden units. Repeat to search."
)
@click.option("--seed", type=int, help="Neural nets: the random seed.")
@table_option
@background_options
def calibrate(
    job: Job, model: str | None, table: str | None, hidden: tuple[int, ...], **options: Any
) -> None:
    """Fit a model to measured radiation at each location.

    \b
    Example:
      solrad calibrate stations.nc --model angstrom --by season --output fit.nc
    """
    output = str(job.output)
    if Path(output).suffix.lower() != ".nc":
        raise SolradError(
            f"A fit is a NetCDF file, so {output!r} must end in .nc. For a table, add --table."
        )
    check_table(table or "-")
    job.guard.check(Path(name) for name in (output, table) if name not in (None, "-") and name)
    asked = FitOptions(hidden=hidden or None, **options)
    problem, sample = pose(job.inputs, to_fit(job.inputs, model), job.sun, asked)
    model = model or problem.model.name
    fitting = functools.partial(
        call, name="calibrate", model=model, astronomy=job.astronomy, **vars(asked)
    )
    recipe = recipe_for(job, {"model": model, **vars(asked)})
    with (work := Workspace.of(Path(output))).held(), contextlib.ExitStack() as stack:
        if problem.pooled or solvers.streams(problem.model):
            fit = job.workers.load(fitting(job.inputs), "Fitting")
        else:
            fit = per_location(job, sample, fitting, recipe, work)
            fit = at_places(fit, site_coords(job.inputs, sample.locations))
            stack.enter_context(job.workers.here())
        good = int(fit["converged"].sum())
        if not good:
            raise SolradError(
                "No location could be fitted. Each needs 30 days or 10 months with its inputs "
                "and radiation between 0 and Ra; check their units."
            )
        with work.writing() as draft:
            cf.save(titled(job, fit, f"A fit of {fit.model} to measured solar radiation"), draft)
        values = int(fit["count"].sum())
        written = f"{good:,} fit{'s' * (good > 1)} from {values:,} values to {output}"
        if invalid := fit["converged"].size - good:
            written += f"; {invalid:,} more are invalid, for want of data"
        coefficients = shown(job, fit, table)
    say(job, [("", coefficients), ("Written", written)], table == "-")


for _command in (
    inspect,
    estimate,
    calibrate,
    blend,
    compare,
    qc,
    fill,
    totals,
    normals,
    ensemble,
    et0,
    crop,
    daily,
    hourly,
    components,
    tilted,
    terrain,
):
    solrad.add_command(_command)
