"""Looking at values as they pass through a call, and saying what is plainly wrong with them.

Each doubt is a function of a probe and the variables' names. It gives a message, or nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from solrad_xr.catalog.extended import WET_DAY
from solrad_xr.errors import Fix, Part, SolradError, joined, listing, warn
from solrad_xr.inputs import infer_units
from solrad_xr.inputs.following import unrelated_to_the_weather
from solrad_xr.inputs.morning import read_in_the_morning
from solrad_xr.inputs.reading import hourly_amounts
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.inputs.sampling import Probe
from solrad_xr.kernels.block import Block
from solrad_xr.physics.geometry import daylight_at
from solrad_xr.physics.ranges import POSSIBLE, SUNSHINE_HOURS

Names = Mapping[str, Hashable]
Doubt = list[Part] | None
_FEWEST = 10  # values on which to base a share
_MANY = 0.1
_SEASON = 20  # steps, after which dull weather no longer explains low values
_DRIZZLE = 1  # mm
_USUAL_DRIZZLE = 0.3  # the share of days that few gauges reach
# The roles whose impossible values the terms leave out.
_CHECKED = "tasmax tasmin tas sunshine sunshine_fraction pr clt hurs elevation"


def _share(found: np.ndarray, among: np.ndarray) -> float:
    known = np.isfinite(among)
    return float(found[known].mean()) if known.sum() >= _FEWEST else 0.0


def _high(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(np.sort(values)[int(0.9 * len(values))]) if len(values) >= _FEWEST else np.nan


def _check_units(role: str, names: Names) -> list[Part]:
    return [" Check its unit, which ", Fix("units", role, subject=names[role]), " sets."]


def _impossible(probe: Probe, names: Names) -> Doubt:
    for role in filter(_CHECKED.split().__contains__, names):
        x, (low, high) = probe[role], POSSIBLE[role]
        if (share := _share((x < low) | (x > high), x)) > _MANY:
            said = f"{names[role]!r} ({role}) is impossible in {share:.0%} of the values sampled, "
            said += "which are left out. They may be marks for gaps."
            return [said, *_check_units(role, names)]
    return None


def _other_latitude(probe: Probe, fits: Callable[[np.ndarray], bool]) -> list[Part]:
    """Advice for a latitude that the weather contradicts."""
    lat = probe["lat"]
    readings = [(-lat, "its sign may be lost")]
    if np.nanmax(abs(lat)) <= np.pi / 2:
        readings = [(sign * np.degrees(lat), "it may be in radians") for sign in (1, -1)]
    for other, cause in readings:
        if fits(other):
            one = np.nanmin(other) == np.nanmax(other)
            fix = (
                Fix("option", "lat", round(float(np.nanmin(other)), 2))
                if one
                else Fix("variable", "lat")
            )
            return [f" Check the latitude: {cause}. If so, pass ", fix, "."]
    return [" Check the latitude, the dates and the units."]


def _longer_than_the_day(probe: Probe, names: Names) -> Doubt:
    hours = np.where(probe["sunshine"] <= SUNSHINE_HOURS.high, probe["sunshine"], np.nan)

    def share(lat: np.ndarray, N: np.ndarray) -> float:
        over = hours > N + np.where(abs(lat) < 60, 1, 3)  # refraction lengthens polar days
        return _share(over, hours + N) * (over.sum() >= 3)

    if (found := share(probe["lat"], probe.N)) < 0.015:
        return None
    return [
        f"{names['sunshine']!r} (sunshine) is over an hour longer than the day in {found:.0%} of "
        "the values sampled, which are clipped or left out.",
        *_other_latitude(probe, lambda lat: share(lat, daylight_at(lat, probe.day)[1]) < 0.005),
    ]


def _wrong_seasons(probe: Probe, names: Names) -> Doubt:
    T = (probe["tasmax"] + probe["tasmin"]) / 2
    known = np.isfinite(T + probe["lat"]) & (abs(T) < 95)
    if known.sum() < _FEWEST or len(np.unique(probe.day[known] // 31)) < 9:
        return None

    def swing(lat: np.ndarray) -> float:
        """How much warmer the place's summer is than its winter."""
        season = infer_units.summer(replace(probe, values={"lat": lat}))[known]
        return float(np.cov(season, T[known])[0, 1] / max(season.var(), 1e-9))

    lat, found = np.median(abs(probe["lat"][known])), swing(probe["lat"])
    if not ((lat > 25 and found < -6) or (0 < lat < np.pi / 2 and abs(found) > 8)):
        return None
    said = (
        "The temperatures have seasons that do not belong to latitude "
        f"{probe['lat'][known][0]:.4g}."
    )
    return [said, *_other_latitude(probe, lambda other: swing(other) > 0)]


def _no_range(probe: Probe, names: Names) -> Doubt:
    spread = probe["tasmax"] - probe["tasmin"]
    pair = f"{names.get('tasmax')!r} and {names.get('tasmin')!r}"
    if (share := _share(spread < -1e-4, spread)) > _MANY:
        swapped = [
            Fix("variable", a, names[b]) for a, b in (("tasmax", "tasmin"), ("tasmin", "tasmax"))
        ]
        said = (
            f"{pair} put Tmax below Tmin in {share:.0%} of the values sampled, which are left out. "
        )
        return [said, "If they are swapped, pass ", *joined(swapped), "."]
    if _high(spread) < (2.5 if probe.steps >= _SEASON else 0.01):
        return [
            f"{pair} are seldom over {_high(spread):.1f} °C apart, so the sky will seem dark. Over "
            "land, that means that they are not the extremes of whole days; ERA5's span an hour."
        ]
    if -_high(-spread) > 27:
        return [
            f"{pair} are usually over 27 °C apart, which no climate is.",
            *_check_units("tasmax", names),
        ]
    return None


def _no_real_sky(probe: Probe, names: Names) -> Doubt:
    K = probe["rsds"] / np.where(probe.Ra > 3, probe.Ra, np.nan)
    if said := hourly_amounts(names.get("rsds"), _high(K)):
        return said
    if (share := _share((K > 1) | (K < 0), K)) > _MANY:
        found = (
            f"is negative or above the top of the atmosphere in {share:.0%} of the values sampled"
        )
    elif probe.steps >= _SEASON and _high(K) < 0.27 and probe.steps > 2 * _SEASON:
        found = f"seldom reaches {_high(K):.2f} of Ra, which is darker than any climate"
    else:
        return None
    return [
        f"{names['rsds']!r} (rsds) {found}, so fits and scores will mislead; qc finds and "
        "repairs such spells.",
        *_check_units("rsds", names),
    ]


def _drizzle(probe: Probe, names: Names) -> Doubt:
    rain = probe["pr"]
    dry, light = _share(rain <= WET_DAY, rain), _share((rain > WET_DAY) & (rain < _DRIZZLE), rain)
    if probe.steps < 3 * _SEASON or probe.length.max() > 1 or light < max(2 * dry, _USUAL_DRIZZLE):
        return None
    name = names["pr"]
    return [
        f"{name!r} (pr) has drizzle, under {_DRIZZLE} mm, in {light:.0%} of the values sampled, "
        "and few dry days. Climate models do that, and the sky then seems too dark. ",
        Fix(
            "words",
            f"Set such days to 0, or leave it out with ds.drop_vars({name!r}).",
            "Set such days to 0, or leave its file out.",
        ),
    ]


def _odd_result(probe: Probe, names: Names) -> Doubt:
    K = probe["result"] / probe["unit"] / np.where(probe.Ra > 1, probe.Ra, np.nan)
    advice = "Check the coefficients, and the units of " + listing(map(repr, names.values())) + "."
    if (share := _share((K == 0) | (K > 0.98), K)) > 2 * _MANY:
        return [
            f"The estimate was limited to 0 or Ra in {share:.0%} of the values sampled. {advice}"
        ]
    if probe.steps >= _SEASON and (_high(K) < 0.12 or -_high(-K) > 0.85):
        return [f"The estimate is about {np.nanmean(K):.2f} of Ra, unlike any real sky. {advice}"]
    return None


_OF_INPUTS = _impossible, _longer_than_the_day, _wrong_seasons, _no_range, _no_real_sky, _drizzle


def unsettled(roles: list[str], names: Names, units: list[str], possible: bool) -> SolradError:
    """The error for values that do not settle their unit."""
    found = f"could be in {' or '.join(units)}" if possible else f"fit none of {listing(units)}"
    advice: list[Part] = []
    for unit in units if possible else ["…"]:
        fixes = joined(Fix("units", role, unit, names[role]) for role in roles[:2])
        advice += [f" For {unit}, pass " if possible else " Set them with ", *fixes, "."]
    return SolradError(
        f"No units are declared for {listing(repr(names[role]) for role in roles)}, and at this "
        f"place and season the values {found}.",
        *advice,
    )


@dataclass(frozen=True)
class Watch:
    """Looks at a sample's first block, and at about two a year after it. It says each thing once.

    `assumed` are the roles that were taken to be in their usual units, without a look.
    """

    names: Names
    assumed: frozenset[str]
    first_day: int
    cells: int
    time: Hashable
    said: set[object] = field(compare=False)

    def __dask_tokenize__(self) -> tuple[object, ...]:
        return dict(self.names), sorted(self.assumed), self.first_day, self.cells

    def __call__(self, block: Block, result: np.ndarray | None) -> None:
        """`result` is the block's estimate, if that is what it was for."""
        days, whole = (
            block.steps["day"][block.steps["bin"] >= 0],
            math.prod(block.shape) == self.cells,
        )
        lead = next((role for role in self.names if role not in SITE_ROLES), None)
        seen = whole and result is None and frozenset(self.names) in self.said
        if lead is None or seen or not days.size or not math.prod(block.shape):
            return
        if not whole and not ((days - self.first_day) % 183 == 0).any():
            return
        self.said.update([frozenset(self.names)] * whole)
        fields = {k: x for k, x in block.fields.items() if k in self.names or k == "unit"}
        with np.errstate(all="ignore"):
            probe = Probe.of(replace(block, fields=fields), lead, result)
            self._check_assumptions(probe)
            doubts: dict[object, Doubt] = {doubt: doubt(probe, self.names) for doubt in _OF_INPUTS}
            doubts[unrelated_to_the_weather] = unrelated_to_the_weather(
                replace(block, fields=fields)
            )
            if read_in_the_morning not in self.said:
                seen_block = replace(block, fields=fields)
                doubts[read_in_the_morning] = read_in_the_morning(seen_block, self.names, self.time)
            if result is not None and not any(doubts.values()):
                doubts[_odd_result] = _odd_result(probe, self.names) or self._empty(
                    probe, result, whole
                )
        for doubt, parts in doubts.items():
            if parts and doubt not in self.said:
                self.said.add(doubt)
                warn(*parts)

    def _empty(self, probe: Probe, result: np.ndarray, whole: bool) -> Doubt:
        if (
            not whole
            or result.size < 3
            or np.isfinite(probe["result"]).any()
            or np.isfinite(result).any()
        ):
            return None
        empty = [
            f"{name!r} ({role})" for role, name in self.names.items() if np.isnan(probe[role]).all()
        ]
        cause = (
            f"there are no values in {listing(empty)}"
            if empty
            else "no day has valid inputs and coefficients"
        )
        return [f"The estimate is missing everywhere: {cause}."]

    def _check_assumptions(self, probe: Probe) -> None:
        for members, family in infer_units.FAMILIES.items():
            if roles := [role for role in members if role in self.assumed & self.names.keys()]:
                scale = 100 if ROLES[roles[0]].unit == "%" else 1
                stored = replace(
                    probe, values={**probe.values, **{r: probe[r] * scale for r in roles}}
                )
                units, possible = infer_units.readings(family, roles, stored)
                if not possible or family.units[0] not in units:
                    raise unsettled(roles, self.names, units, possible)
