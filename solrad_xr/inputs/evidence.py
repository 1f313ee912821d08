"""Holding values against the quantity that their name proposes, in a table or in a Dataset.

An objection shows that they are not that quantity. Support is more than the lack of an objection:
the values behave as only that quantity does. docs/inputs.md lists the rules.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from solrad_xr.inputs import infer_units
from solrad_xr.inputs.dates import DAY, split
from solrad_xr.inputs.excerpt import FEWEST
from solrad_xr.inputs.roles import ROLES, TEMPERATURES
from solrad_xr.inputs.sampling import Probe
from solrad_xr.inputs.steps import AMOUNTS, HOUR
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.inputs.units import conversion
from solrad_xr.physics.atmosphere import saturation
from solrad_xr.physics.geometry import daylight_at
from solrad_xr.physics.ranges import GAP_NUMBERS, IRRADIANCE, POSSIBLE

PLACES, _STEPS, _RUN = 8, 1500, 96  # that are looked at, and the steps in a row among them
MOST = 0.5  # of the values, which must break a rule to speak against the name
SLACK = 1.0  # K by which a mean may leave the extremes, as they may be of other hours
SUPERSATURATED = 1.2  # of the saturation pressure
SEASON = 60  # days, in which any sky changes
SMOOTH = 0.03  # of a high value; second differences of Ra and of day length stay below it
CLOUDLESS = {"rsds": 0.68, "sunshine": 0.9}  # the median K or s of a computed clear sky
PART_OF_THE_LIGHT = 0.38  # K that a tenth of the days exceed, but not in diffuse light or PAR
DARK = 0.05  # of the brightest hour's mean
NEVER_DRY = 50  # mm in a day
RELATED = 0.3  # a correlation


class Objection(NamedTuple):
    reason: str
    mendable: bool = False  # whether another unit, or swapping two names, may be all it takes


def out_of_order(known: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray, str]]:
    """For each role that others bound: by how much it oversteps them, and that fault in words."""
    high, low, air = known.get("tasmax"), known.get("tasmin"), known.get("tas")
    if air is not None and high is not None and low is not None:
        beyond = np.maximum(air - high, low - air) - SLACK
        yield "tas", np.where(high >= low, beyond, np.nan), "is not between Tmin and Tmax"
    air = high if high is not None else air
    if air is not None and "tdps" in known:
        yield "tdps", known["tdps"] - air - SLACK, "is above the air's temperature"
    if air is not None and "vp" in known:
        possible: Any = air.clip(*POSSIBLE["tas"])
        most = SUPERSATURATED * saturation(possible)
        yield "vp", known["vp"] - most, "is above saturation"


def _share(found: np.ndarray, values: np.ndarray) -> float:
    """Among the values that are known; NaN if they are few."""
    count = np.count_nonzero(~np.isnan(values))
    return np.count_nonzero(found) / count if count >= FEWEST else np.nan


def _without_marks(stored: np.ndarray) -> np.ndarray:
    return np.where(np.isin(stored, GAP_NUMBERS) | (abs(stored) > 1e19), np.nan, stored)


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    both = ~np.isnan(a + b)
    return float(np.corrcoef(a[both], b[both])[0, 1]) if both.sum() >= FEWEST else np.nan


class Evidence:
    """Arrays are (step, place), with as many places as `lat` has.

    Roles that have been accepted bear on those that are judged after them.
    """

    def __init__(self, stamps: np.ndarray, lat: np.ndarray, elevation: np.ndarray) -> None:
        seconds = split(stamps).seconds if stamps.dtype == object else stamps.view(np.int64)
        order = np.argsort(seconds, kind="stable")[np.count_nonzero(stamps != stamps) :]
        gaps = np.diff(seconds[order])
        self.step = float(np.median(gaps[gaps > 0])) if gaps.any() else DAY
        hourly = order[np.diff(seconds[order] // HOUR, prepend=-(2**60)) != 0]
        runs = np.arange(0, len(hourly), _RUN)
        runs = runs[np.arange(len(runs)) * _STEPS % max(len(hourly), 1) < _STEPS]
        chosen = (runs[:, None] + np.arange(_RUN)).ravel()
        self.at = hourly[chosen[chosen < len(hourly)]]  # the steps to give
        self._hours = seconds[self.at] // HOUR
        self._steps = Timeline("", "", split(stamps[self.at]), "daily").steps
        self._sites = {"lat": lat, "elevation": elevation}
        self._known: dict[str, np.ndarray] = {}
        self._assumed = ""  # the unit of temperatures that state none

    @property
    def is_fine(self) -> bool:
        return self.step <= DAY / 2

    @functools.cached_property
    def _daylight(self) -> dict[str, np.ndarray]:
        Ra, N = daylight_at(self._sites["lat"], self._steps["first"][:, None])
        return {"rsds": np.where(Ra > 3, Ra, np.nan), "sunshine": np.where(N > 4, N, np.nan)}

    def possible_units(self, stored: Mapping[str, np.ndarray]) -> list[str]:
        """The likeliest for the values of some roles of one family; none if none is possible."""
        roles = list(stored)
        family = next(
            (f for members, f in infer_units.FAMILIES.items() if roles[0] in members), None
        )
        if family is None or (roles[0] in AMOUNTS and self.step != DAY):
            return [ROLES[roles[0]].unit]
        probe = Probe.of({**stored, **self._sites}, self._steps, 365)
        units, possible = infer_units.readings(family, roles, probe)
        return units if possible else []

    def _unit_for(self, role: str, x: np.ndarray) -> str:
        beside = [self._known[other] for other in TEMPERATURES if other in self._known]
        if role not in TEMPERATURES or not beside:
            return next(iter(self.possible_units({role: x})), ROLES[role].unit)

        def distance(unit: str) -> float:
            scale, offset = infer_units.to_working(role, unit)
            return infer_units.quantile(abs(x * scale + offset - beside[0]), 0.5)

        return self._assumed or min(infer_units.units_for(role), key=distance)

    def _working(self, role: str, stored: np.ndarray, units: str) -> tuple[np.ndarray, str]:
        """In the working unit, for a day; and the unit that the stored values are taken in."""
        x = _without_marks(stored)
        units = units if units and conversion(units, ROLES[role].kind) else self._unit_for(role, x)
        unit = conversion(units, ROLES[role].kind)
        assert unit is not None
        a_day = DAY / self.step if unit.per == "step" and self.is_fine else 1
        return x * unit.scale * a_day + unit.offset, units

    @np.errstate(all="ignore")
    def accept(self, role: str, stored: np.ndarray, units: str) -> None:
        self._known[role], taken = self._working(role, stored, units)
        self._assumed = taken if role in TEMPERATURES and not units else self._assumed

    def _later(self, x: np.ndarray, hours: int = 24) -> np.ndarray:
        at = np.searchsorted(self._hours, self._hours + hours).clip(max=len(x) - 1)
        return np.where((self._hours[at] == self._hours + hours)[:, None], x[at], np.nan)

    def _days(self, x: np.ndarray) -> int:
        return len(np.unique(self._hours[~np.isnan(x).all(axis=1)] // 24))

    def _by_hour(self, x: np.ndarray) -> np.ndarray:
        """The mean daily cycle of the first place with values."""
        x = x[:, np.isfinite(x).sum(axis=0).argmax()]
        hour, x = self._hours[~np.isnan(x)] % 24, x[~np.isnan(x)]
        return (np.bincount(hour, x) / np.bincount(hour))[np.unique(hour)]

    def _is_computed(self, role: str, x: np.ndarray) -> bool:
        """Whether it follows the Sun and not the weather, as Ra or the day's length does."""
        change = self._later(x) - x
        bend, high = abs(self._later(change) - change), infer_units.quantile(x, 0.9)
        if not (infer_units.quantile(bend, 0.95) < SMOOTH * high and (abs(change) > 0).any()):
            return False
        share = x / self._daylight[role]
        enough = self._days(share) >= (FEWEST if self.is_fine else SEASON)
        return enough and bool(np.nanmean(share) > CLOUDLESS[role])

    @np.errstate(all="ignore")
    def objection(
        self, role: str, stored: np.ndarray, units: str, unsure: bool = False
    ) -> Objection | None:
        """A name is `unsure` if it has words that are not known, or other common meanings."""
        if not len(stored) or (role in AMOUNTS and self.step > DAY):  # means, or perhaps totals
            return None
        (x, taken), (low, high) = self._working(role, stored, units), POSSIBLE[role]
        if role not in AMOUNTS and _share((x < low) | (x > high), x) > MOST:
            return Objection(f"is impossible in {units or 'any usual unit'}", mendable=True)
        steady = role in TEMPERATURES and _share(x == infer_units.quantile(x, 0.5), x) == 1
        if steady and any(np.nanstd(y) > 1 for y in self._known.values() if np.isfinite(y).any()):
            return Objection("never changes")
        if role == "tasmin" and "tasmax" in self._known:
            spread = self._known["tasmax"] - x
            if _share(spread < 0, spread) > MOST:
                return Objection("is above Tmax", mendable=True)
        for other, beyond, fault in out_of_order(self._known | {role: x}):
            comparable = not (self._assumed and units and role in TEMPERATURES)
            if other == role and comparable and _share(beyond > 0, beyond) > MOST:
                return Objection(fault)
        if role in CLOUDLESS and (units or not self.is_fine) and self._is_computed(role, x):
            return Objection("follows the Sun and not the weather, as under a clear sky")
        if role == "pr" and _share(x > NEVER_DRY, x) > 0.99 and not self.is_fine:
            return Objection("is never near 0")
        faint = role == "pr" and not units and self.step == DAY and self._days(x) >= SEASON
        if (
            faint
            and not self._assumed.endswith("F")
            and _share(x > 0, x) > 0.2
            and np.nanmax(x) < 0.5
        ):
            return Objection("is too small for mm, and states no unit")
        if role == "sunshine" and units and self.step <= HOUR:  # a running total never falls so
            overlong = x[1:] > high
            if _share(overlong & (x[1:] < x[:-1]), np.where(x[1:] > 0, x[1:], np.nan)) > MOST / 2:
                return Objection("is longer than its step")
        if role == "rsds" and units and _share(x < IRRADIANCE.low, x) > MOST / 3:
            return Objection("is often below 0, as net radiation is")
        if role == "rsds" and unsure and units and not self.is_fine:
            K = x / self._daylight[role]
            if self._days(K) > SEASON and 0.05 < infer_units.quantile(K, 0.9) < PART_OF_THE_LIGHT:
                return Objection(f"is too weak in {taken} for the whole of the sunlight")
        return None

    @np.errstate(all="ignore")
    def supports(self, role: str, stored: np.ndarray, units: str) -> bool:
        if role not in _SIGNS or np.isfinite(stored).sum() < FEWEST:
            return False
        x = self._working(role, stored, units)[0]
        varies = _share(x == infer_units.quantile(x, 0.5), x) < 1
        return (
            varies and bool(_SIGNS[role](self, role, x)) and not self.objection(role, stored, units)
        )

    @np.errstate(all="ignore")
    def agree(self, role: str, *columns: tuple[np.ndarray, str]) -> bool:
        """Whether they hold the same values, perhaps in different units."""
        first, *others = (self._working(role, *column)[0] for column in columns)
        near = 0.01 * infer_units.quantile(abs(first), 0.9)
        return all(_share(abs(x - first) <= near, x + first) > 0.95 for x in others)

    @np.errstate(all="ignore")
    def are_extremes(self, high: np.ndarray, low: np.ndarray, units: str) -> bool:
        """Whether two temperatures could be a day's highest and lowest."""
        high, low = _without_marks(high), _without_marks(low)
        if self.is_fine or not _share(high > low, high - low) > 0.95:
            return False
        units = units or next(iter(self.possible_units({"tasmax": high, "tasmin": low})), "")
        spread = self._working("tasmax", high, units)[0] - self._working("tasmin", low, units)[0]
        return bool(units) and 3 < infer_units.quantile(spread, 0.5) < 25

    def _with_the_sky(self, x: np.ndarray) -> float:
        """How its changes from day to day follow those of the temperature's range."""
        spread = self._known.get("tasmax", x * np.nan) - self._known.get("tasmin", np.nan)
        return _correlation(self._later(x) - x, self._later(spread) - spread)

    def _like_temperature(self, role: str, x: np.ndarray) -> bool:
        """It lies between the extremes. Without those, it lasts and has the cycles of the air."""
        for other, beyond, _ in out_of_order(self._known | {role: x}):
            if other == role:
                air = self._known.get("tasmin", self._known.get("tas", x))
                return _share(beyond > 0, beyond) < 0.05 and _correlation(x, air) > RELATED
        if not self.possible_units({role: x}).count("degC"):
            return False
        if self.is_fine:
            return _correlation(x, self._later(x, 3)) > MOST and np.ptp(self._by_hour(x)) > 1
        warmth = infer_units.summer(self._sites["lat"], self._steps["first"][:, None])
        seasons = np.ptp(warmth) > MOST and (abs(self._sites["lat"]) > 30).all()
        lasting = _correlation(x[1:], x[:-1]) > RELATED and _share(x == 0, x) < 0.1
        return lasting and (not seasons or _correlation(x, warmth) > RELATED)

    def _like_rain(self, role: str, x: np.ndarray) -> bool:
        """Often dry, with amounts of many sizes that do not last as snow does."""
        showers = len(np.unique(x[x > 0])) > 4 and not _correlation(x, self._later(x)) > MOST
        return _share(x == 0, x) > 0.2 and _share(x < 0, x) < 0.1 and showers

    def _like_humidity(self, role: str, x: np.ndarray) -> bool:
        moist = infer_units.quantile(x, 0.98) > 0.6 and np.nanstd(x) > 0.03
        within = _share((x < 0.03) | (x > POSSIBLE["hurs"].high), x) < 0.01
        return moist and within and not self._with_the_sky(x) > -RELATED / 2

    def _like_sunlight(self, role: str, x: np.ndarray) -> bool:
        """Dark at night. By day it nears its limit at times, and rises with the range."""
        if self.is_fine:
            cycle, high = self._by_hour(x), infer_units.quantile(x, 0.999)
            full = np.sum(x > 0.99 * high) > max(
                2, 0.02 * np.sum(x == x)
            )  # only sunshine has a ceiling
            dark = np.mean(abs(cycle) < DARK * cycle.max()) > 0.2 and _share(x > 0, x) > 0.1
            return bool(dark) and len(np.unique(x)) > FEWEST and full == (role == "sunshine")
        limit = np.nan_to_num(self._daylight[role], nan=40 if role == "rsds" else 14)
        share, overcast = x / limit, _share(x == 0, x)
        within = 0.3 < infer_units.quantile(share, 0.9) < 1 and _share(x < 0, x) < 0.01
        rough = infer_units.quantile(abs(self._later(share) - share), 0.75) > 0.05
        if np.isnan(follows := self._with_the_sky(x)):
            follows = RELATED * (0.02 < overcast < MOST if role == "sunshine" else 0)
            follows = np.fmax(follows, _correlation(x, limit) - RELATED)
        return within and rough and follows >= RELATED and (role != "rsds" or overcast < 0.02)


_SIGNS: dict[str, Callable[[Evidence, str, np.ndarray], bool]] = {
    **dict.fromkeys(TEMPERATURES, Evidence._like_temperature),
    "pr": Evidence._like_rain,
    "hurs": Evidence._like_humidity,
    "sunshine": Evidence._like_sunlight,
    "rsds": Evidence._like_sunlight,
}
