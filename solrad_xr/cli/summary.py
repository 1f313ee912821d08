"""What commands say when they end."""

from __future__ import annotations

from collections.abc import Iterable

import click
import numpy as np
import xarray as xr

from solrad_xr.cli.options import Job
from solrad_xr.inputs.roles import ROLES


def say(job: Job, rows: Iterable[tuple[str, object]], aside: bool = False) -> None:
    """Print a summary; on standard error if it is `aside` from data on standard output."""
    for label, text in rows if not job.workers.quiet else ():
        click.echo(f"{label + ':':<9} {text}" if label else text, err=aside)


def inputs_used(job: Job, roles: Iterable[str]) -> tuple[str, str]:
    table = job.inputs.table()
    used = table.loc[
        [role for role in dict.fromkeys(roles) if role in ROLES and role in table.index]
    ]
    return "Inputs", ", ".join(
        f"{role} from {row.variable} ({row.units})" for role, row in used.iterrows()
    )


def categories(result: xr.Dataset) -> list[tuple[str, str]]:
    """How often each flag or source occurs, if that is known without computing it again."""
    for name, variable in result.items():
        if "flag_meanings" in variable.attrs and not variable.chunks:
            codes = np.bincount(variable.values.ravel(), minlength=128)
            masks, meanings = (
                variable.attrs.get("flag_masks"),
                variable.attrs["flag_meanings"].split(),
            )
            counts = (
                codes
                if masks is None
                else [codes[np.arange(128) & mask > 0].sum() for mask in masks]
            )
            found = [
                f"{meaning} {count:,}"
                for meaning, count in zip(meanings, counts, strict=False)
                if count
            ]
            return [(f"{str(name).title()}s", ", ".join(found) or "none")]
    return []
