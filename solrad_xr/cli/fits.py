"""Showing a fit's coefficients, and saving them as a table."""

from __future__ import annotations

from pathlib import Path

import click
import pandas as pd
import xarray as xr

from solrad_xr.catalog.model import COEFFICIENTS
from solrad_xr.cli.method import SYMBOLS
from solrad_xr.cli.options import Job
from solrad_xr.fits.table import coefficient_table
from solrad_xr.io.writing.formats import check_table, save_table

MOST_SHOWN = 60
table_option = click.option(
    "--table", metavar="FILE", help="Save a fit's coefficients as .csv, .xlsx or .parquet."
)


def fit_in(job: Job) -> xr.Dataset | None:
    [file, *others] = job.archive.files
    return file.ds if "solrad_fit_version" in file.ds.attrs and not others else None


def as_text(table: pd.DataFrame) -> str:
    """Each equation, with its coefficients' standard errors beneath it."""
    labels, lines = table.columns[: table.columns.get_loc("model")], []
    for row in table.to_dict("records"):
        errors = [
            f"{x} = {row[x]:.4g}" + f" ± {error:.2g}" * pd.notna(error)
            for x in COEFFICIENTS
            for error in [row.get(f"{x}_stderr", float("nan"))]
            if pd.notna(row.get(x))
        ]
        errors += [f"R2 = {row['r2']:.3f}"] * pd.notna(row["r2"])
        errors += [f"n = {row['count']:,}"] if pd.notna(row["count"]) else []
        name = ", ".join(str(row[x]) for x in labels)
        lines += [
            f"{name}: " * bool(name) + (row["equation"] or "no fit"),
            f"    {', '.join(errors)}",
        ]
    return "\n".join(lines)


def shown(job: Job, fit: xr.Dataset, path: str | None) -> str:
    """The text for the first locations. All are saved, if there is a `path`."""
    if path:
        check_table(path)
        job.guard.check([Path(path)] if path != "-" else [])
        save_table(coefficient_table(fit.compute()), path)
    first = fit.isel(dict.fromkeys(fit["count"].dims, slice(MOST_SHOWN)))
    text = as_text(coefficient_table(first.compute()).head(MOST_SHOWN))
    more = fit["count"].size - MOST_SHOWN
    symbols = (f"{k}: {x}." for k, x in SYMBOLS.items() if k.partition(",")[0] in fit.equation)
    return "\n".join(
        [
            f"Model:    {fit.model}, {fit.equation}",
            f"Fitted:   on {fit.target}, {fit.period}\n\n{text}",
            *[f"… and {more:,} more, which --table saves"] * (more > 0),
            "",
            *symbols,
            "± is the standard error, and n the count of steps.",
        ]
    )
