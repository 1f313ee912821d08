"""One reader for station tables, whoever wrote them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import SolradError, listing, unknown, warn
from solrad_xr.inputs.roles import POLLUTANTS, ROLES, SITE_ROLES
from solrad_xr.inputs.units import EXAMPLES, conversion
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.cells import Sheet, read_sheets
from solrad_xr.io.tables.columns import assign
from solrad_xr.io.tables.header import Column, Header, find_header, site_in

Site = float | Mapping[str, float] | None
_DISPENSABLE = ("tas", "pr", "clt")  # a fault in these need not stop an estimate
_MOST_CELLS = 50_000_000


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    missing: Any = None,
    lat: Site = None,
    lon: Site = None,
    elevation: Site = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """A CSV, text or xlsx table of up to 256 MiB, as a Dataset along time (and station).

    Recognised columns are named after their roles, and converted if their unit is known.
    `columns` maps a role, or "time", "year", "month", "day" or "station", to a column.
    `units` maps a role to a unit such as "0.1 h". `missing` adds marks for gaps. `lat`, `lon`
    and `elevation` are numbers, or mappings by station. The rest is detected where the file
    settles it: `date_order` ("DMY", "MDY", "YMD"), `decimal`, `encoding`, `separator`, `sheet`.
    """
    columns, units = dict(columns or {}), dict(units or {})
    markers = (
        missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    )
    try:
        if decimal not in (None, ".", ","):
            raise unknown("decimal mark", decimal, ".,")
        page, header = _only_table(
            read_sheets(Path(path), encoding, separator, sheet), columns.values()
        )
        chosen = assign(header, columns, units)
        body = Body(page, header, chosen, date_order, decimal, markers)
        ds = _assemble(body, header, chosen, {"lat": lat, "lon": lon, "elevation": elevation})
    except SolradError as error:
        raise SolradError(f"{Path(path).name}: {error}") from error.__cause__
    if page.guessed and "station" in ds.coords and not str(ds["station"].values.tolist()).isascii():
        warn(
            f"Station names were read as {page.guessed}, which is a guess. If they look wrong, "
            "pass encoding=."
        )
    return ds


def _only_table(sheets: list[Sheet], named: Iterable[str]) -> tuple[Sheet, Header]:
    tables = [(sheet, header) for sheet in sheets if (header := find_header(sheet, named))]
    if len(tables) > 1:
        raise SolradError(
            f"The sheets {listing(s.name for s, _ in tables)} each hold a table. Choose one with "
            "sheet=."
        )
    if not tables:
        raise SolradError(
            "No header with dated rows under it was found. A table needs a row of column names, "
            "and a date in each row. If it has them, set separator= or encoding=."
        )
    return tables[0]


def _described(values: np.ndarray, column: Column, role: str) -> tuple[np.ndarray, dict[str, str]]:
    """A role's values in its conventional unit, where the column's own is known."""
    marks = ROLES[role]
    attrs = {"long_name": column.title, **marks.cf_attrs}
    if not column.units:
        return values, attrs
    unit = conversion(column.units, marks.kind, marks.molar_mass)
    if unit is None and role in ("sunshine", "tasmax", "tasmin", *SITE_ROLES):
        raise SolradError(
            f"The column {column.title!r} ({role}) has the unit {column.units!r}, but needs one "
            f"such as {EXAMPLES[marks.kind]}. Set it with units={{{role!r}: '<unit>'}}."
        )
    if unit is None or unit.per == "month" or role in POLLUTANTS:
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
            "column that tells stations apart with columns={'station': '<column>'}, or pass "
            f"{role}=."
        )
    return groups.last().to_numpy()


def _assemble(
    body: Body, header: Header, chosen: dict[str, Column], site: dict[str, Site]
) -> xr.Dataset:
    labels = body.cells(chosen["station"]) if "station" in chosen else [""] * len(body.times)
    for k in range(1, len(labels)):  # a name may stand only in the first of its rows
        labels[k] = labels[k] or labels[k - 1]
    codes, stations = pd.factorize(np.array(labels, object))
    names = [re.sub(r"^'(?=[=+@-])", "", name) for name in stations]  # as our own CSV guards them
    times, steps = np.unique(body.times, return_inverse=True)
    if len(times) * len(names) > _MOST_CELLS:
        raise SolradError(
            f"{len(names)} stations by {len(times)} dates is too many. Check the station column, "
            "or split the table."
        )

    variables: dict[str, tuple[np.ndarray, dict[str, str]]] = {}
    for role, column in chosen.items():
        if role in ROLES and site.get(role) is None:
            try:
                variables[role] = _described(body.values(column, role), column, role)
            except SolradError as error:
                if role not in _DISPENSABLE:
                    raise
                warn(f"{role} is left out. {error}")
    titles = [column.name for column in header.columns]
    for column in header.columns:
        name = column.name.replace("/", "_") + (
            f"_{column.index + 1}" if titles.count(column.name) > 1 else ""
        )
        spare = (
            column not in chosen.values()
            and column.name
            and name not in (*variables, *site, "time", "station")
        )
        if (
            spare
            and not column.key
            and (values := body.values_if_numbers(column)) is not None
            and np.isfinite(values).any()
        ):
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
            given = site_in(header.above, role)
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
                "that column with columns={'station': '<column>'}. If they are hours, make "
                "daily values first; otherwise remove one."
            )
        ds[name] = ("time", "station"), grid, attrs
    if len(names) > 1:
        return ds
    return ds.isel(station=0) if "station" in chosen else ds.isel(station=0).drop_vars("station")
