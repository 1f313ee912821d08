"""The `compare` command, with its table and its report."""

from __future__ import annotations

import functools
import sys
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from solrad_xr.catalog.background import NAME as BACKGROUND
from solrad_xr.catalog.background import reads_background
from solrad_xr.cli.calling import call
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
from solrad_xr.io.writing.text import write_frame
from solrad_xr.io.writing.workspace import Workspace
from solrad_xr.plot import report
from solrad_xr.scoring.compare import Entry, Study, compared_on, noting_local_gaps
from solrad_xr.scoring.periods import split


def _period(context: Any, option: Any, text: str | None) -> slice | None:
    if text is None:
        return None
    start, colon, stop = text.partition(":")
    return slice(start or None, (stop if colon else start) or None)


@with_job
@click.option(
    "--output", "-o", metavar="scores.csv", help="All scores as CSV; - for standard output."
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
    help="Years or dates to fit on.  [default: the first 60%]",
)
@click.option(
    "--test",
    callback=_period,
    metavar="FROM:TO",
    help="Years or dates to score on.  [default: the rest]",
)
@background_options
def compare(job: Job, page: str | None, models: tuple[str, ...], **options: Any) -> None:
    """Fit every model on some years, score it on the others, and rank them.

    \b
    Examples:
      solrad compare stations.nc --report report.html
      solrad compare stations.nc --train 2000:2009 --by season --output scores.csv
    """
    output = job.output
    if output not in (None, "-") and (Path(output).suffix.lower() != ".csv" or output == page):
        raise SolradError(
            f"Scores are written as CSV, so {output!r} must end in .csv and differ from the report."
        )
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
    if output == "-":
        write_frame(frame, sys.stdout)
    elif output:
        with (
            work.held(),
            work.writing() as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            write_frame(frame, file)
    if page:
        text = report.page(
            scores,
            ", ".join(member.path.name for member in job.archive.members[:5]),
            _best_scatter(job, scores, overall["model"][0].removesuffix(" (fitted)"), options),
        )
        with (work := Workspace.of(Path(page))).held(), work.writing() as draft:
            draft.write_text(text, encoding="utf-8")
    rows = [
        ("", overall.to_string(index=False, float_format="{:.3f}".format) + "\n"),
        ("Periods", f"fitted on {scores.train}, tested on {scores.test}; pooled over all days"),
        *([("Split", scores.attrs["own_split"])] if "own_split" in scores.attrs else []),
        ("Left out", scores.left_out),
        (
            "Scores",
            f"{scores['rmse'].size:,}, of which {int(scores['rmse'].isnull().sum()):,} are "
            "invalid, for want of data",
        ),
    ]
    say(job, rows + [("Written", name) for name in (output, page) if name], output == "-")


def _best_scatter(job: Job, scores: xr.Dataset, best: str, options: dict[str, Any]) -> Any:
    """The best model on the test days, at no more locations than a plot can show."""
    time, keywords = job.inputs.timeline.dim, job.keywords | {"step": job.inputs.timeline.step}
    dims = [dim for dim in scores["rmse"].dims if dim in job.inputs.ds.dims]
    ds = job.inputs.ds.drop_vars([job.background] if isinstance(job.background, str) else [])
    if reads_background(Entry.named(best).model):
        values = job.inputs.fields([BACKGROUND])[BACKGROUND].converted()
        ds[BACKGROUND] = values.dims, values.data, role_attrs(BACKGROUND)
        keywords |= {BACKGROUND: BACKGROUND, "background_error": job.background_error}
    ds = ds.isel(
        {
            dim: slice(None, None, -(-job.inputs.ds.sizes[dim] // round(400 ** (1 / len(dims)))))
            for dim in dims
        }
    )
    trained, tested = split(job.inputs, options["train"], options["test"], False)
    model: Any = best
    if (entry := Entry.named(best)).calibrated:
        model = ds.isel({time: trained}).solrad.calibrate(
            best, by=options["by"], target=entry.target(options["target"]), **keywords
        )
    ds = ds.isel({time: tested})
    return ds.solrad.plot.scatter(
        ds.solrad.estimate(model, **keywords), **job.given | {"step": keywords["step"]}
    )
