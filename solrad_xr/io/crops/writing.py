"""From a dataset to a weather file for each station, with a word on each gap."""

from __future__ import annotations

import collections
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.engine.sample import LATITUDE, gather
from solrad_xr.errors import Fix, SolradError, listing, unknown, warn
from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.labels import place_names
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.inputs.words import folded
from solrad_xr.io.crops.layouts import LAYOUTS, Layout, Station, code_of, plain_text
from solrad_xr.io.writing.guards import Guard
from solrad_xr.io.writing.workspace import Workspace
from solrad_xr.products.evaporation import EXTREMES, Request, evaporation
from solrad_xr.radiation.astronomy import terms_of

_VITAL = {"tasmax": "Tmax", "tasmin": "Tmin", "pr": "rain", "rsds": "radiation"}
_TERMS = {"tasmax": "Tmax", "tasmin": "Tmin", "pr": "P", "hurs": "RH", "ra": "Ra", "tdps": "tdps"}
_NO_HUMIDITY, _NO_WIND = 2, 4  # bits of `substitutes`


def _dates(inputs: Inputs) -> pd.DatetimeIndex:
    dates = inputs.timeline.dates
    if inputs.timeline.step != "daily" or inputs.timeline.year_length != 365:
        raise SolradError("A crop model needs daily values in a real calendar. Give those.")
    parts = pd.DataFrame({"year": dates.year, "month": dates.month, "day": dates.day})
    index = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce")).where(dates.known)
    if index.dropna().has_duplicates:
        raise SolradError("The dates repeat. Drop the repeats, or give the stations a dimension.")
    return index


def _unique(name: str, taken: collections.Counter[str], width: int | None = None) -> str:
    """With a number if it is taken, in any letter case. That may replace its last letters."""
    found = name
    while taken[found.lower()]:
        taken[name.lower()] += 1
        number = str(taken[name.lower()])
        found = name[: width - len(number)] + number if width else f"{name}_{number}"
    taken[found.lower()] += 1
    return found


def _stations(inputs: Inputs, layout: Layout, asked: Request, unnamed: str) -> Iterator[Station]:
    index, purpose = _dates(inputs), f"A file for {layout.title}"
    needs = [EXTREMES, (("pr",),), LATITUDE, *(((role,),) for role in layout.sites)]
    sample = gather(inputs, purpose, needs, ["hurs", "tdps"], one_form=())
    with warnings.catch_warnings():  # nothing that is written depends on it
        warnings.filterwarnings("ignore", "There is no elevation")
        found = evaporation(inputs, ["rsds", "vapour", "wind", "substitutes"], asked)
    note = plain_text(
        f"Radiation: {found.radiation}. Substituted: {found.substituted}".replace(";", ",")
    )
    found = found.assign(dict(zip(_TERMS, terms_of(sample, *_TERMS.values()), strict=True)))
    sizes = {dim: sample.sizes[dim] for dim in sample.locations}
    found = found.compute().transpose(*sizes, ...)
    sites = (site_value(inputs, role) for role in SITE_ROLES)
    places = [(xr.Variable((), np.nan) if x is None else x).set_dims(sizes).values for x in sites]
    rows = {str(k): v.values.reshape(-1, len(index)) for k, v in found.items()}
    codes = collections.Counter[str]()
    for k, label in enumerate(place_names(found["rsds"], sample.timeline.dim)):
        days = pd.DataFrame({name: x[k] for name, x in rows.items()}, index)[index.notna()]
        lat, lon, elevation = (float(x.flat[k]) for x in places)
        name, known = (
            plain_text(folded(label) if not label.isascii() else label),
            days.tasmax.dropna(),
        )
        site = dict(zip(SITE_ROLES, (lat, lon, elevation), strict=True))
        if known.empty or np.isnan([site[role] for role in layout.sites]).any():
            warn(f"{label or 'The station'} has no temperatures or no position, and gets no file.")
            continue
        days["humid"] = (days.substitutes & _NO_HUMIDITY == 0) & days.tasmax.notna()
        days["sfcWind"] = days.wind.where((days.substitutes & _NO_WIND == 0) & days.tasmax.notna())
        days = days.astype(float).reindex(pd.date_range(known.index.min(), known.index.max()))
        code = _unique(code_of(name or unnamed), codes, 4)
        yield Station(
            name or plain_text(unnamed), code, lat, (lon + 180) % 360 - 180, elevation, days, note
        )


def _spells(lacking: pd.Series) -> str:
    dates = lacking.index[lacking].to_series()
    runs = dates.dt.strftime("%Y-%m-%d").groupby((dates.diff().dt.days != 1).cumsum())
    return listing((" to ".join(dict.fromkeys(run.iloc[[0, -1]])) for _, run in runs), 4)


def _name_the_gaps(station: Station, layout: Layout, path: Path) -> None:
    lacking = station.days[list(_VITAL)].isna().rename(columns=_VITAL)
    gaps = [f"{name} on {_spells(days)}" for name, days in lacking.items() if days.any()]
    if gaps:
        warn(
            f"{path.name} lacks {'; '.join(gaps)}. {layout.title} cannot simulate those "
            f"{lacking.any(axis=1).sum()} days. Fill them, or keep your seasons clear of them."
        )
    if layout.needs_a_year and np.isnan(station.climate[0]):
        warn(f"{path.name} lacks some month, so its header has no TAV and AMP. Enter them there.")


def write_files(
    inputs: Inputs, name: str, output: Path, asked: Request, guard: Guard
) -> list[Path]:
    if (layout := LAYOUTS.get(str(name).lower())) is None:
        raise unknown("crop model", name, LAYOUTS)
    stations, stems = (
        list(_stations(inputs, layout, asked, output.stem)),
        collections.Counter[str](),
    )
    paths = [output / (_unique(layout.stem(x), stems) + layout.suffix) for x in stations]
    if not stations:
        raise SolradError("No station has temperatures and a position. Check the inputs.")
    if output.suffix and not output.is_dir():
        if stations[1:] or output.suffix.lower() != layout.suffix.lower():
            raise SolradError(
                f"{layout.title} takes a {layout.suffix} file for each station, and there are "
                f"{len(stations)}. Give a folder as the ",
                Fix("words", "output", "--output"),
                ".",
            )
        paths = [output]
    guard.check(paths)
    for station, path in zip(stations, paths, strict=True):
        with (work := Workspace.of(path)).held(), work.writing() as draft:
            draft.write_text("\n".join([*layout.lines(station), ""]), encoding="ascii")
        _name_the_gaps(station, layout, path)
    return paths
