"""What commands say when they end."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import click
import numpy as np
import xarray as xr

from solrad_xr.cli.options import Job
from solrad_xr.inputs.marks import source_in
from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.quality.spells import spells

_MOST_SPELLS = 200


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
    """How often each flag or source occurs."""
    name = "flag" if source_in(result) is None else "source"
    attrs, flags = result[name].attrs, result[name].chunk().data
    meanings = attrs["flag_meanings"].split()
    codes = np.arange(2 ** len(meanings) if "flag_masks" in attrs else len(meanings))
    found = np.zeros(len(codes), int)
    for block in flags.to_delayed().flat:
        found += np.bincount(block.compute().ravel(), minlength=len(codes))
    counts = (
        [found[codes & mask > 0].sum() for mask in attrs["flag_masks"]]
        if "flag_masks" in attrs
        else found
    )
    shown = [
        f"{meaning} {count:,}" for meaning, count in zip(meanings, counts, strict=True) if count
    ]
    return [(f"{name.title()}s", ", ".join(shown) or "none")]


def spell_rows(
    checked: xr.Dataset, tiles: Iterable[Mapping[Hashable, slice]], timeline: Timeline
) -> list[tuple[str, str]]:
    """The first spells in words, and the number of locations with more."""
    faulty = (checked["spell"] | checked["witness"]).any([timeline.dim]).compute()
    rows: list[str] = []
    left = int(faulty.sum())
    for tile in tiles:
        if len(rows) < _MOST_SPELLS and (count := int(faulty.isel(tile).sum())):
            found = spells(checked.isel(tile).compute(), timeline)
            rows, left = (
                rows + [f"{name}, {text}".lstrip(", ") for name, text in found],
                left - count,
            )
    rows += [f"More at {left:,} other locations; 'spell' and 'witness' mark them all."] * bool(left)
    return [("Spell", row) for row in rows] or [("Spells", "none")]
