"""From a table's columns to a Dataset along time and station, named by role."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Mapping

import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing, unknown, warn
from solrad_xr.inputs import marks
from solrad_xr.inputs.clock import SUMMER_TIME, ZONE
from solrad_xr.inputs.naming import Naming
from solrad_xr.inputs.roles import DISPENSABLE, ROLES, SITE_ROLES, plain
from solrad_xr.inputs.steps import ATTRIBUTE, ENDING, is_daymet
from solrad_xr.inputs.survey import HEADING
from solrad_xr.io.tables import values
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.header import Column
from solrad_xr.io.tables.keys import KEYS, named
from solrad_xr.io.tables.original import CHECKED, ESTIMATED, USED
from solrad_xr.io.tables.site import position, site_in, wind_height_in
from solrad_xr.physics import flags

_DIMS = "time", "station"


def _coords(body: Body) -> dict[Hashable, xr.Variable]:
    spellings = collections.defaultdict(list)
    for name in body.stations:
        spellings[plain(name)].append(repr(name))
    for same in [names for names in spellings.values() if names[1:]][:3]:
        said = f"The stations {listing(same)} differ only in case or punctuation, and are kept "
        warn(said, "apart. If they are one station, spell them alike.")
    times, _, zone, summer, *_ = body.stamps
    return {
        "time": xr.Variable("time", times, {} if zone is None else {ZONE: zone}),
        "station": xr.Variable("station", body.stations, {"cf_role": "timeseries_id"}),
    } | ({} if summer is None else {SUMMER_TIME: xr.Variable("time", summer)})


def _by_name(body: Body) -> dict[Hashable, Column]:
    counts = collections.Counter([*_DIMS, "", *(column.name for column in body.columns)])
    return {
        c.name.replace("/", "_") + f"_{k + len(body.keys) + 1}" * (counts[c.name] > 1): c
        for k, c in enumerate(body.columns)
    }


def _as_role(body: Body, naming: Naming, column: Column, role: str) -> tuple[xr.Variable, int]:
    column.units, times = naming.units(role), body.stamps.times
    totals = role in body.dialect.monthly_totals and role not in body.options.units
    if totals and len(times) > 1 and (times == times.astype("M8[M]")).all():
        column.units += "/month"
    grid, failed = values.as_role(body, column, role)
    attrs = naming.attrs(role) | ({ATTRIBUTE: ENDING} if role in body.stamps.ending else {})
    if role == "sfcWind" and body.dialect.codes:
        attrs["height"] = f"{wind_height_in(body.header, body.dialect):g}"
    return naming.converted(
        xr.Variable(_DIMS, grid, attrs), role, column.units, body.stamps.fine
    ), failed


def _with_sites(body: Body, naming: Naming, columns: Mapping[Hashable, Column]) -> None:
    """`io.places` puts in a position that the caller gives, once all files are joined."""
    for role in SITE_ROLES:
        given, name = body.options.sites.get(role), naming.choose(role)
        own: object = None
        try:
            if name is not None:
                own = position(body, role, _as_role(body, naming, columns[name], role)[0].values)
        except SolradError:
            if given is None:
                raise
        if name is None and len(body.stations) == 1:
            own = site_in(body.header, body.dialect, role, body.options.noted_site.get(role))
        naming.place(role, own, given)


def assemble(body: Body) -> xr.Dataset:
    options, dialect, columns = body.options, body.dialect, _by_name(body)
    for role in options.columns.keys() - {*ROLES, *KEYS} | options.units.keys() - ROLES.keys():
        raise unknown("role", role, [*ROLES, *KEYS])
    given = named(body.columns, list(ROLES), options)
    known, names = dialect.coded(body.columns, ROLES, given), {c: x for x, c in columns.items()}
    for column in (c for x in CHECKED[::-1] for c in body.columns if c.name == x):
        known["rsds"] = given.get("rsds", column)
    variables, wordy = {}, set()
    for name, column in columns.items():
        grid, has_words = values.as_any_numbers(body, column)
        attrs = {"units": column.units, "long_name": column.description, HEADING: column.title}
        variables[name] = xr.Variable(_DIMS, grid, {k: x for k, x in attrs.items() if x})
        wordy |= {name} if has_words else set()
    naming = Naming(xr.Dataset(variables, _coords(body)), options.units, options.one_of_several)
    for role, column in known.items():
        code = "our own result" if column.name in CHECKED else f"a code of {dialect.name}"
        naming.take(role, names[column], "" if role in given else code)
    naming.exclude([x for x, column in columns.items() if column.key or dialect.disowns(column)])
    naming.exclude([*CHECKED, *ESTIMATED, USED])
    _with_sites(body, naming, columns)
    naming.choose_the_rest(dialect.name if dialect.codes else "")
    for name in [x for x in ESTIMATED if x in columns and "rsds" not in naming.series][:1]:
        naming.take("rsds", name, "our own estimate")
    roles, failed = {}, collections.Counter[str]()
    for role, name in naming.series.items():
        try:
            roles[role], failed[role] = _as_role(body, naming, columns[name], role)
        except SolradError as error:
            if role not in DISPENSABLE or not any(x.name in ("missing", role) for x in error.fixes):
                raise
            warn(f"{role} is left out. ", *error.parts)
            naming.withhold(name, role, "could not be read")
    for name in [x for x in columns if x not in wordy][:1] if not roles else ():
        values.as_role(body, columns[name], "")  # so that no row is lost
    if +failed:
        counts = listing(f"{count} of {role}" for role, count in (+failed).items())
        said = f"{dialect.name} marks values as failed or unreported, and they are now gaps"
        keep = Fix("words", "keep_flagged=True", "--keep-flagged")
        warn(f"{said}: {counts}. To keep them, pass ", keep, ".")
    words = {x: values.as_words(body, columns[x]) for x in wordy - {*naming.series.values()}}
    ds = marks.with_source_as_numbers(naming.dataset(roles, words))
    if "rsds" in ds and naming.series.get("rsds") in ESTIMATED:
        ds["rsds"].attrs["long_name"] = flags.ESTIMATED
    if "rsds" in ds and is_daymet(columns[naming.series["rsds"]].name, {}, [*map(plain, ds)]):
        ds = naming.over_the_whole_day(ds)
    ds.attrs |= {"dialect": dialect.name} if dialect.says or dialect.has else {}
    if len(body.stations) > 1:
        return ds
    return ds.isel(station=0) if "station" in body.keys else ds.isel(station=0).drop_vars("station")
