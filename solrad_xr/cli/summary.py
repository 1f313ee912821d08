"""What commands say when they end."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Hashable, Iterable, Mapping

import click
import numpy as np
import xarray as xr

from solrad_xr.cli.options import Job
from solrad_xr.errors import listing
from solrad_xr.inputs.account import units_shown, unused
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.marks import source_in
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.inputs.sampling import GLIMPSE_CELLS
from solrad_xr.inputs.survey import DROPPED, STATED_UNITS, heading, in_words
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.quality.spells import spells

_MOST_SPELLS = 200


def say(job: Job, rows: Iterable[tuple[str, object]], aside: bool = False) -> None:
    """Print the reading and a summary; on standard error if data goes to standard output."""
    if job.workers.quiet:
        return
    sides = [reading(inputs, label) for label, inputs in job.readings.items()]
    for label, text in itertools.chain(*sides, rows):
        click.echo(f"{label + ':':<9} {text}" if label else text, err=aside)


def _range(inputs: Inputs, choice: Choice) -> str:
    """A large input is not read again for this, so its range is that of the values checked."""
    if not choice.variable.chunks or choice.variable.size <= GLIMPSE_CELLS:
        return inputs.survey.range_of(choice.variable)
    return (
        f"about {in_words(seen)}" if (seen := inputs.excerpts.get(choice.role)) is not None else ""
    )


def reading(inputs: Inputs, label: str = "Input") -> list[tuple[str, str]]:
    """Each role that has been read, with its heading, range and unit; and what was not used."""
    rows, names, used = [], inputs.names, inputs.roles_read
    with warnings.catch_warnings(action="ignore"):
        for choice in filter(None, map(inputs.choice, used)):
            before = choice.variable.attrs.get(STATED_UNITS)
            said = f"{_range(inputs, choice)} {units_shown(inputs, choice)}".strip()
            said += f", converted from {before}" if before else ""
            rows.append(
                (label, f"{choice.role} from {heading(choice.name, choice.variable)}: {said}")
            )
        notes = {
            x: f"{role}, " * (role != heading(x, inputs.ds[x].variable)) + "not needed"
            for role, x in names.items()
            if role not in (*used, *SITE_ROLES) and x in inputs.ds.variables
        }
        notes |= unused(inputs)
    variables = inputs.ds.variables
    left = [
        heading(x, variables[x]) + f" ({note})" * bool(note)
        for x, note in notes.items()
        if x in variables
    ]
    left += filter(None, [inputs.ds.attrs.get(DROPPED)])
    return rows + [("Unused", listing(left, 40))] * bool(left)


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
