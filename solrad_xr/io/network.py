"""Joining files of different stations into one network, in memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, listing, warn
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.clock import ZONE
from solrad_xr.inputs.dates import DAY, Dates
from solrad_xr.inputs.matching import Matcher
from solrad_xr.inputs.roles import ROLES, SITE_ROLES, role_attrs
from solrad_xr.inputs.timeline import read_dates
from solrad_xr.inputs.validity import RANGE_ATTRS, valid
from solrad_xr.io.agreement import Agreement, FilePart, in_units_of
from solrad_xr.io.limits import check_cells
from solrad_xr.io.places import site_name
from solrad_xr.io.preparing import Prepared
from solrad_xr.io.remarks import as_words
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.physics.ranges import SAME_STATION

_GREGORIAN = ("standard", "proleptic_gregorian")


@dataclass
class _File:
    """Its series have time first. `places` are its stations' among those of all files."""

    path: Path
    dates: Dates
    zone: object
    labels: list[str]
    sites: dict[str, np.ndarray]
    series: dict[Hashable, xr.Variable]
    places: list[int] = field(default_factory=list)

    def overlaps(self, other: _File) -> bool:
        shared = self.series.keys() & other.series.keys()
        return bool(shared) and bool(np.isin(self.dates.seconds, other.dates.seconds).any())

    @property
    def step(self) -> str:
        """Empty if it has too few steps to tell."""
        gaps = np.diff(np.sort(self.dates.seconds)) / DAY
        if gaps.size < 3:
            return ""
        return "hours" if np.median(gaps) < 0.6 else "days" if gaps.min() < 27 else "months"


def _sites(part: Prepared) -> dict[str, np.ndarray]:
    found = {}
    for role in SITE_ROLES:
        name = role if part.is_table else site_name(part.ds, role)
        if name in part.ds.variables:
            choice = Choice(role, name, part.ds.variables[name].to_base_variable(), "")
            scale = choice.conversion(choice.units or ROLES[role].unit).scale
            found[role] = scale * choice.variable.values.ravel()
    return found


def _of_stations(part: Prepared) -> _File | None:
    """None unless it is a table, or a file of one place."""
    ds, time = part.ds, part.ds.variables.get(part.time)
    if time is None or time.ndim != 1:
        return None
    kinds, count = ("iufO", ds.sizes.get("station", 1)) if part.is_table else ("iuf", 1)
    along = {k: v for k, v in ds.data_vars.variables.items() if time.dims[0] in v.dims}
    series = {k: v.transpose(*time.dims, ...) for k, v in along.items() if v.dtype.kind in kinds}
    if any(variable.size != time.size * count for variable in series.values()):
        return None
    ids = [v for v in ds.variables.values() if v.attrs.get("cf_role") == "timeseries_id"]
    ids += [ds.variables["station"]] if "station" in ds.variables else []
    labels = ids[0].values.astype(str).ravel().tolist() if ids else []
    dates = read_dates(ds, part.time)[0]
    file = _File(part.path, dates, time.attrs.get(ZONE), labels, _sites(part), series)
    return file if dates.calendar in _GREGORIAN else None


def _labels(files: list[_File], options: TableOptions) -> list[list[str]]:
    """Each file's stations. Without a label, a station is known by its position or its file."""
    if isinstance(options.lat, Mapping) and not any(file.labels for file in files):
        return [[file.path.stem] for file in files]
    placed = [file for file in files if "lat" in file.sites and len(file.labels) < 2]
    roles = ["lat", "lon"] if all("lon" in file.sites for file in placed) else ["lat"]
    at = {id(x): tuple(x.sites[role][0].round(4) for role in roles) for x in placed}
    first: dict[str, tuple[float, ...]] = {}
    for file in (file for file in placed if file.labels):  # some call each station 0, or 1
        away = np.subtract(first.setdefault(file.labels[0], at[id(file)]), at[id(file)])
        file.labels = [] if abs(away).max() > SAME_STATION["lat"] else file.labels
    here: dict[object, list[_File]] = defaultdict(list)
    taken = {label for file in files for label in file.labels}
    several = len(set(at.values())) > 1
    for file in sorted(placed, key=lambda file: not file.labels):
        if not file.labels:  # in a network, two records of the same days are of two stations
            same = here[at[id(file)]]
            same = [] if several and any(map(file.overlaps, same)) else same
            own = file.path.stem if file.path.stem not in taken else str(file.path.with_suffix(""))
            file.labels = same[0].labels if same else [own]
        here[at[id(file)]].append(file)
        taken.update(file.labels)
    return [file.labels for file in files]


def _joined(
    name: Hashable, files: list[_File], grain: int, times: np.ndarray, count: int
) -> xr.Variable:
    words = any(file.series[name].dtype == object for file in files)
    grid, parts = np.full((count, len(times)), np.nan, object if words else float), []
    for file in files:
        variable, keys = file.series[name], file.dates.seconds // grain * grain
        parts.append(FilePart(file.path, name, variable, file.dates, keys))
        if not words:
            variable = valid(in_units_of(parts[0], parts[-1], variable.dims[0]))
        values = variable.values.reshape(len(keys), -1).T
        at = np.ix_(file.places, np.searchsorted(times, keys))
        if not words and (abs(grid[at] - values) > 1e-6).any():
            raise SolradError(
                f"{file.path} and an earlier file overlap, and give different {name!r} for the "
                "same station and date. Leave one out."
            )
        grid[at] = np.where(values == values, values, grid[at])
    attrs = {k: x for k, x in parts[0].variable.attrs.items() if k not in RANGE_ATTRS}
    joined = xr.Variable(("time", "station"), np.ascontiguousarray(grid.T), attrs)
    return as_words(joined) if words else joined


def _positions(files: list[_File], stations: list[str]) -> dict[str, xr.Variable]:
    found = {}
    for role in (role for role in SITE_ROLES if any(role in file.sites for file in files)):
        values = np.full(len(stations), np.nan)
        for file in (file for file in files if role in file.sites):
            own = file.sites[role]
            values[file.places] = np.where(np.isnan(own), values[file.places], own)
        attrs = role_attrs(role)
        found[role] = xr.Variable("station", values, attrs)
        if role == "lat" and (unplaced := np.array(stations)[np.isnan(values)]).size:
            warn(f"The files of {listing(unplaced)} give no latitude. Add it to them.")
    return found


def network_of(parts: Sequence[Prepared], options: TableOptions) -> xr.Dataset | None:
    """None unless the parts are of different stations."""
    files = []
    for part in parts:
        if not (file := _of_stations(part) if len(parts) > 1 else None):
            return None
        files.append(file)
    named = _labels(files, options)
    if len({tuple(own) for own in named if own}) < 2:
        return None
    agreement, stations, holders = Agreement(), dict[str, int](), defaultdict(list)
    for file, labels in zip(files, named, strict=True):
        if not labels:
            raise SolradError(
                f"The files are of several stations, but {file.path} does not say which it is of. "
                "Give it a column for the station, or leave it out."
            )
        if file.step:
            agreement.on("time", file.step, file.path, "steps")
        agreement.on("the offset from UTC", file.zone, file.path, "clocks")
        file.places = [stations.setdefault(label, len(stations)) for label in labels]
        for name in file.series:
            holders[name].append(file)
    days = (file.dates.seconds // DAY for file in files)
    grain = 1 if any(len(np.unique(x)) < len(x) for x in days) else DAY
    times = np.unique(np.concatenate([file.dates.seconds // grain * grain for file in files]))
    check_cells(len(times) * len(stations) * len(holders), "dates, stations and variables")
    variables, short = {}, []
    for name, holding in holders.items():
        try:
            variables[name] = _joined(name, holding, grain, times, len(stations))
        except SolradError as error:  # each file may have a flag or a count of its own
            matcher = Matcher({name: holding[0].series[name].attrs})
            if any(matcher.best(role)[0] for role in ROLES):
                raise
            warn(f"{name!r} is left out. ", *error.parts)
        lacking = len(stations) - len({place for file in holding for place in file.places})
        short += [f"{lacking} lack {name!r}"] * bool(lacking and name in ROLES)
    if short:
        warn(f"Of {len(stations)} stations, {listing(short)}. Check the headings of their files.")
    clock = {} if files[0].zone is None else {ZONE: files[0].zone}
    coords = {
        "time": xr.Variable("time", times.astype("M8[s]"), clock),
        "station": xr.Variable("station", list(stations), {"cf_role": "timeseries_id"}),
    }
    return xr.Dataset(variables, coords | _positions(files, list(stations)), parts[0].ds.attrs)
