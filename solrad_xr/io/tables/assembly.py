"""From a table's columns to a Dataset along time and station."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.inputs.clock import SUMMER_TIME, ZONE
from solrad_xr.inputs.roles import POLLUTANTS, ROLES, SITE_ROLES, plain
from solrad_xr.inputs.steps import ATTRIBUTE, ENDING, is_daymet
from solrad_xr.inputs.units import EXAMPLES, conversion
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.header import Column
from solrad_xr.io.tables.options import Site
from solrad_xr.io.tables.site import site_in
from solrad_xr.physics.flags import MEASURED

_DISPENSABLE = ("tas", "pr", "clt", "hurs", "tdps", "vp")  # a fault in these need not stop a read
_MOST_CELLS = 50_000_000
_STATION = Fix("column", "station")


def _described(
    values: np.ndarray, column: Column, role: str, daily: bool
) -> tuple[np.ndarray, dict[str, str]]:
    """A role's values in its conventional unit, where the column's own is known."""
    marks = ROLES[role]
    attrs = {"long_name": column.title, **marks.cf_attrs}
    if not column.units:
        return values, attrs
    unit = conversion(column.units, marks.kind, marks.molar_mass)
    if unit is None and role in ("sunshine", "tasmax", "tasmin", *SITE_ROLES):
        raise SolradError(
            f"The column {column.title!r} ({role}) has the unit {column.units!r}, but needs one "
            f"such as {EXAMPLES[marks.kind]}. Set it with ",
            Fix("column units", role),
            ".",
        )
    if unit is None or unit.per == "month" or role in POLLUTANTS or (unit.per and not daily):
        return values, attrs | {"units": column.units}
    return (values * unit.scale + unit.offset) / (0.01 if marks.unit == "%" else 1), attrs | {
        "units": marks.unit
    }


def _per_station(
    role: str, given: Site, column: np.ndarray | None, codes: np.ndarray, names: list[str]
) -> np.ndarray | None:
    if isinstance(given, Mapping):
        by_name = {str(name): value for name, value in given.items()}
        if lacking := [name for name in names if name not in by_name]:
            raise SolradError(
                f"{role} lacks the stations {listing(lacking)}. Give a value for each."
            )
        return np.array([by_name[name] for name in names], float)
    if given is not None:
        return np.full(len(names), float(given))
    if column is None:
        return None
    groups = pd.Series(column).groupby(codes)
    moved = (groups.max() - groups.min() > (200 if role == "elevation" else 0.2)).to_numpy()
    if moved.any():
        raise SolradError(
            f"The {role} of station {names[moved.argmax()]!r} changes from row to row. Name the "
            "column that tells stations apart with ",
            _STATION,
            ", or pass ",
            Fix("number", role),
            ".",
        )
    return groups.last().to_numpy()


def _as_their_provider_means(
    variables: dict[str, tuple[np.ndarray, dict[str, str]]], body: Body
) -> None:
    """Mark stamps that end their steps, total the means over daylight, and report flags."""
    for role in variables.keys() & set(body.clock.ending) - set(SITE_ROLES):
        variables[role][1][ATTRIBUTE] = ENDING
    others = {plain(column.name): column for column in body.header.columns}
    if "rsds" in variables and is_daymet(body.chosen["rsds"].name, {}, others):
        length, (values, attrs) = others["dayl"], variables["rsds"]
        unit = conversion(length.units or "s", "duration")
        hours = body.values(length, "") * (unit.scale if unit else np.nan)
        variables["rsds"] = values * hours / 24, attrs
    if failed := +body.flagged:
        warn(
            f"{body.dialect.name} marks values as failed or unreported, and they are now gaps: "
            f"{listing(f'{count} of {role}' for role, count in failed.items())}. "
            "To keep them, pass ",
            Fix("words", "keep_flagged=True", "--keep-flagged"),
            ".",
        )


def _as_fill_wrote_it(cells: list[str]) -> tuple[np.ndarray, dict[str, str]] | None:
    """The words of `source` as numbers again, so that filled days are known as such."""
    codes, words = pd.factorize(np.array([*MEASURED, *cells], object))
    ours = not {*cells}.isdisjoint((*MEASURED, "worldwide_v1", "missing", "neighbours"))
    return (codes[len(MEASURED) :] * 1.0, {"flag_meanings": " ".join(words)}) if ours else None


def assemble(body: Body) -> xr.Dataset:
    header, chosen = body.header, body.chosen
    site = {role: getattr(body.options, role) for role in SITE_ROLES}
    labels = body.cells(chosen["station"]) if "station" in chosen else [""] * len(body.times)
    for k in range(1, len(labels)):  # a name may stand only in the first of its rows
        labels[k] = labels[k] or labels[k - 1]
    codes, stations = pd.factorize(np.array(labels, object))
    names = [re.sub(r"^'(?=[=+@-])", "", name) for name in stations]  # as our own CSV guards them
    spellings = pd.Series(names).groupby(list(map(plain, names))).agg(list)
    for same in spellings[spellings.str.len() > 1][:3]:
        warn(
            f"The stations {listing(map(repr, same))} differ only in case or punctuation, and are "
            "kept apart. If they are one station, spell them alike."
        )
    times, steps = np.unique(body.times, return_inverse=True)
    daily = len(times) <= 2 * len(np.unique(times.astype("M8[D]")))
    if len(times) * len(names) > _MOST_CELLS:
        raise SolradError(
            f"{len(names)} stations by {len(times)} dates is too many. Check the station column, "
            "or split the table."
        )

    variables: dict[str, tuple[np.ndarray, dict[str, str]]] = {}
    for role, column in chosen.items():
        if role in ROLES and site.get(role) is None:
            try:
                variables[role] = _described(body.values(column, role), column, role, daily)
            except SolradError as error:
                if role not in _DISPENSABLE:
                    raise
                warn(f"{role} is left out. ", *error.parts)
    titles, texts = [column.name for column in header.columns], dict[str, np.ndarray]()
    _as_their_provider_means(variables, body)
    for column in header.columns:
        name = column.name.replace("/", "_") + (
            f"_{column.index + 1}" if titles.count(column.name) > 1 else ""
        )
        spare = (
            column not in chosen.values()
            and column.name
            and name not in (*variables, *site, "time", "station")
        )
        if name == "source" and (source := _as_fill_wrote_it(body.cells(column))):
            variables[name] = source
        elif (
            spare
            and not column.key
            and not ("rsds" in variables and plain(name) == "dayl")
            and not re.fullmatch(body.dialect.unrelated, plain(column.name))
        ):
            if (values := body.values_if_numbers(column)) is None:
                texts |= {} if column.is_known else {name: np.array(body.cells(column), object)}
            elif np.isfinite(values).any():
                variables[name] = values, {"units": column.units} if column.units else {}

    ds = xr.Dataset(
        coords={
            "time": times,
            "station": ("station", np.array(names, str), {"cf_role": "timeseries_id"}),
        }
    )
    for role, given in site.items():
        column_values = variables.pop(role, [None])[0]
        if given is None and column_values is None and len(names) == 1:
            given = site_in(header, body.dialect, role)
            given = body.options.noted_site.get(role) if given is None else given
        if (values := _per_station(role, given, column_values, codes, names)) is not None:
            ds.coords[role] = "station", values, ROLES[role].cf_attrs | {"units": ROLES[role].unit}
    for name, (values, attrs) in variables.items():
        grid, known = np.full((len(times), len(names)), np.nan), np.flatnonzero(np.isfinite(values))
        grid[steps[known], codes[known]] = values[known]
        clashes = known[grid[steps[known], codes[known]] != values[known]]
        if clashes.size and name in ROLES:
            raise SolradError(
                f"Line {body.lines[clashes[0]]} and a later one give different {name} for "
                f"{body.times[clashes[0]].astype('M8[D]')}. If they are different stations, name "
                "that column with ",
                _STATION,
                ". If they are hours, name theirs with ",
                Fix("column", "hour"),
                "; otherwise remove one.",
            )
        ds[name] = ("time", "station"), grid, attrs
    for name, cells in texts.items():
        grid, said = np.full((len(times), len(names)), "", object), cells != ""
        grid[steps[said], codes[said]] = cells[said]
        ds[name] = ("time", "station"), grid
    if body.clock.zone is not None:
        ds["time"].attrs[ZONE] = body.clock.zone
    if body.clock.summer is not None:
        ds.coords[SUMMER_TIME] = "time", body.clock.summer[np.unique(steps, return_index=True)[1]]
    if len(names) > 1:
        return ds
    return ds.isel(station=0) if "station" in chosen else ds.isel(station=0).drop_vars("station")
