"""The `compare` command, with its table and its report."""

from __future__ import annotations

import functools
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from solrad_xr.catalog.background import NAME as BACKGROUND
from solrad_xr.catalog.background import reads_background
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.cli.calling import call
from solrad_xr.cli.fits import MOST_SHOWN, as_text
from solrad_xr.cli.method import SYMBOLS
from solrad_xr.cli.options import (
    Job,
    background_options,
    by_option,
    models_option,
    target_option,
    with_job,
)
from solrad_xr.cli.running import per_location, recipe_for
from solrad_xr.cli.summary import say
from solrad_xr.errors import SolradError, optional_import
from solrad_xr.inputs.roles import role_attrs
from solrad_xr.io.writing.formats import check_table, save_table
from solrad_xr.io.writing.workspace import Workspace
from solrad_xr.plot import report
from solrad_xr.scoring.compare import PERIODS, Entry, Study, compared_on, noting_local_gaps
from solrad_xr.scoring.periods import split

_PLOTTED = 400  # locations


def _period(context: Any, option: Any, text: str | None) -> slice | None:
    if text is None:
        return None
    start, colon, stop = text.partition(":")
    if re.search(r"(^|:)\d{1,2}[-/.]", text):
        raise click.BadParameter("Write the year first, as in 2000-03-21:2009 or 1385:1387.")
    return slice(start or None, (stop if colon else start) or None)


@with_job
@click.option(
    "--output",
    "-o",
    metavar="scores.csv",
    help="All scores and coefficients, as .csv, .xlsx or .parquet; - prints CSV.",
)
@click.option(
    "--report", "page", metavar="report.html", help="A self-contained page with tables and plots."
)
@models_option
@by_option
@target_option
@click.option(
    "--train",
    callback=_period,
    metavar="FROM:TO",
    help="Years or dates to fit on, Jalali ones too.  [default: the first 60%]",
)
@click.option(
    "--test",
    callback=_period,
    metavar="FROM:TO",
    help="Years or dates to score on.  [default: the rest]",
)
@click.option(
    "--on",
    type=click.Choice(["radiation", "clearness"]),
    default="radiation",
    help="Score Rs, or K.",
)
@click.option("--scored", type=click.Choice(PERIODS), default="test", help="The period to score.")
@background_options
def compare(job: Job, page: str | None, models: tuple[str, ...], **options: Any) -> None:
    """Fit every model on some years, score it on the others, and rank them.

    \b
    Examples:
      solrad compare stations.nc --report report.html
      solrad compare stations.nc --train 2000:2009 --by season --output scores.csv
    """
    output = job.output
    check_table(output or "-")
    if page and output == page:
        raise SolradError("The scores and the report cannot share a name. Give each its own.")
    job.guard.check(Path(name) for name in (output, page) if name and name != "-")
    if page:
        optional_import("matplotlib", "plot", "--report")
    asked: dict[str, Any] = options | {"models": models or None, "astronomy": job.astronomy}
    study, comparing = Study(**asked), functools.partial(call, name="compare", **asked)
    sample = compared_on(job.inputs, study)
    work = Workspace.of(None if output in (None, "-") else Path(str(output)))
    with work.held():
        scores = per_location(job, sample, comparing, recipe_for(job, {"study": repr(study)}), work)
        with job.workers.here():
            scores = scores.compute()
    scores = noting_local_gaps(scores.assign_coords(job.inputs.coords(sample.locations)))
    overall = report.overall(scores)
    if overall.empty:
        raise SolradError(
            f"No model could be scored on {scores.test}. Check that it has measured radiation, or "
            "choose --train and --test."
        )
    frame = scores.to_dataframe(
        sorted(scores.dims, key=lambda dim: (dim not in sample.locations, dim != "model"))
    ).reset_index()
    frame = pd.concat([frame.drop(columns=list(scores)), frame[list(scores)]], axis=1)
    if output:
        save_table(frame, output)
    if page:
        title = ", ".join(member.path.name for member in job.archive.members[:5])
        with warnings.catch_warnings(action="ignore"):  # each has been given
            text = report.page(scores, title, SYMBOLS, *_evidence(job, scores, study))
        with (work := Workspace.of(Path(page))).held(), work.writing() as draft:
            draft.write_text(text, encoding="utf-8")
    scored = scores.attrs[scores.scored]
    rows = [
        ("", overall.to_string(index=False, float_format="{:.3f}".format) + "\n"),
        *(
            ("", f"The best equation is {name}:\n{as_text(rows)}\n")
            for name, rows in report.best_equation(scores, MOST_SHOWN)
        ),
        (
            "Periods",
            f"fitted on {scores.train}, scored on {scored}; pooled over all days",
        ),
        *([("Split", scores.attrs["own_split"])] if "own_split" in scores.attrs else []),
        ("Left out", scores.left_out),
        (
            "Scores",
            f"{scores['rmse'].size:,}, of which {int(scores['rmse'].isnull().sum()):,} are "
            "invalid, for want of data",
        ),
    ]
    say(job, rows + [("Written", name) for name in (output, page) if name], output == "-")


def _evidence(job: Job, scores: xr.Dataset, study: Study) -> tuple[xr.Dataset, list[Any]]:
    """The scores on the other period, and figures of the best model on the scored days.

    Both are of no more locations than a plot can show.
    """
    inputs, time = job.inputs, job.inputs.timeline.dim
    keywords = job.given | {"step": inputs.timeline.step}
    ds = inputs.ds.drop_vars([job.background] if isinstance(job.background, str) else [])
    backed: dict[str, Any] = {}
    for field in inputs.held(BACKGROUND).values():
        ds[BACKGROUND] = field.variable.dims, field.converted().data, role_attrs(BACKGROUND)
        backed = {BACKGROUND: BACKGROUND, "background_error": job.background_error}
    dims = [dim for dim in scores["rmse"].dims if dim in ds.dims]
    ds = ds.isel(
        {
            dim: slice(None, None, -(-ds.sizes[dim] // round(_PLOTTED ** (1 / len(dims)))))
            for dim in dims
        }
    ).compute()
    other = replace(study, scored="train" if study.scored == "test" else "test")
    others = ds.solrad.compare(**vars(other), **backed, **keywords)
    entry, model = Entry.named(best := report.best_of(scores)), None
    backed = backed if reads_background(entry.model) else {}
    trained, tested = split(inputs, study.train, study.test, False)
    said = keywords | backed | {"astronomy": job.astronomy}
    if entry.calibrated:
        target = entry.target(study.target)
        model = ds.isel({time: trained}).solrad.calibrate(best, by=study.by, target=target, **said)
    ds = ds.isel({time: tested if study.scored == "test" else trained})
    rs = ds.solrad.estimate(best if model is None else model, **said)
    plots = ds.solrad.plot
    figures = [plots.scatter(rs, on=study.on, **keywords), plots.monthly(rs, **keywords)]
    return others, figures + ([plots.sunshine(**keywords)] if inputs.first_met(SUNSHINE) else [])
