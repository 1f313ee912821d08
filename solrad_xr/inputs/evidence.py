"""A sample of the weather to test names against. `objections` and `signs` have the rules."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solrad_xr.inputs import infer_units
from solrad_xr.inputs.dates import DAY, split
from solrad_xr.inputs.excerpt import FEWEST
from solrad_xr.inputs.infer_units import quantile
from solrad_xr.inputs.roles import ROLES, TEMPERATURES
from solrad_xr.inputs.sampling import Probe
from solrad_xr.inputs.steps import AMOUNTS, HOUR
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.inputs.units import conversion
from solrad_xr.physics.geometry import daylight_at
from solrad_xr.physics.ranges import GAP_NUMBERS

PLACES, _STEPS, _RUN = 8, 1500, 96  # that are looked at, and the steps in a row among them
_LEAST_RA, _LEAST_N = 3, 4  # MJ m-2 d-1 and h, below which K and s say little


class Claim(NamedTuple):
    """Values as (step, place), in the working unit of the role that is claimed for them."""

    role: str
    values: np.ndarray
    units: str  # that they were taken to be in
    is_stated: bool


def share(found: np.ndarray, values: np.ndarray) -> float:
    """Among the values that are known; NaN if they are few, so that no rule holds."""
    count = np.count_nonzero(~np.isnan(values))
    return np.count_nonzero(found) / count if count >= FEWEST else np.nan


def correlation(a: np.ndarray, b: np.ndarray) -> float:
    both = ~np.isnan(a + b)
    return float(np.corrcoef(a[both], b[both])[0, 1]) if both.sum() >= FEWEST else np.nan


class Evidence:
    """It wants values at the steps `at`, and at as many places as `lat` has.

    The claims that are `known` bear on those that are judged after them.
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
        self.at = hourly[chosen[chosen < len(hourly)]]
        self._hours = seconds[self.at] // HOUR
        self._steps = Timeline("", "", split(stamps[self.at]), "daily").steps
        self.day, self.lat, self._elevation = self._steps["first"][:, None], lat, elevation
        self.known: dict[str, Claim] = {}

    @property
    def is_fine(self) -> bool:
        return self.step <= DAY / 2

    @property
    def values(self) -> dict[str, np.ndarray]:
        return {role: claim.values for role, claim in self.known.items()}

    @functools.cached_property
    def limits(self) -> dict[str, np.ndarray]:
        """Ra for the radiation, and the day's length for the sunshine."""
        Ra, N = daylight_at(self.lat, self.day)
        return {
            "rsds": np.where(Ra > _LEAST_RA, Ra, np.nan),
            "sunshine": np.where(N > _LEAST_N, N, np.nan),
        }

    @property
    def assumed(self) -> str:
        """The unit of the known temperatures that state none."""
        claims = (self.known[role] for role in TEMPERATURES if role in self.known)
        return next((claim.units for claim in claims if not claim.is_stated), "")

    def possible_units(self, stored: Mapping[str, np.ndarray]) -> list[str]:
        """The likeliest for the values of some roles of one family; none if none is possible."""
        roles = list(stored)
        families = [x for members, x in infer_units.FAMILIES.items() if roles[0] in members]
        if not families or (roles[0] in AMOUNTS and self.step != DAY):
            return [ROLES[roles[0]].unit]
        sites = {"lat": self.lat, "elevation": self._elevation}
        probe = Probe.of({**stored, **sites}, self._steps, 365)
        units, possible = infer_units.readings(families[0], roles, probe)
        return units if possible else []

    def _unit_for(self, role: str, stored: np.ndarray) -> str:
        beside = [self.known[other].values for other in TEMPERATURES if other in self.known]
        if role not in TEMPERATURES or not beside:
            return next(iter(self.possible_units({role: stored})), ROLES[role].unit)

        def distance(unit: str) -> float:
            scale, offset = infer_units.to_working(role, unit)
            return quantile(abs(stored * scale + offset - beside[0]), 0.5)

        return self.assumed or min(infer_units.units_for(role), key=distance)

    @np.errstate(all="ignore")
    def claim(self, role: str, stored: np.ndarray, units: str) -> Claim:
        """Amounts in parts of a day become daily rates."""
        stored = np.where(np.isin(stored, GAP_NUMBERS) | (abs(stored) > 1e19), np.nan, stored)
        is_stated = bool(units and conversion(units, ROLES[role].kind))
        units = units if is_stated else self._unit_for(role, stored)
        unit = conversion(units, ROLES[role].kind)
        assert unit is not None
        a_day = DAY / self.step if unit.per == "step" and self.is_fine else 1
        return Claim(role, stored * unit.scale * a_day + unit.offset, units, is_stated)

    def later(self, values: np.ndarray, hours: int = 24) -> np.ndarray:
        at = np.searchsorted(self._hours, self._hours + hours).clip(max=len(values) - 1)
        return np.where((self._hours[at] == self._hours + hours)[:, None], values[at], np.nan)

    def change(self, values: np.ndarray) -> np.ndarray:
        """To the same time of the next day."""
        return self.later(values) - values

    def days_with(self, values: np.ndarray) -> int:
        return len(np.unique(self._hours[~np.isnan(values).all(axis=1)] // 24))

    def daily_cycle(self, values: np.ndarray) -> np.ndarray:
        """The mean of each hour, at the place with the most values."""
        own = values[:, np.isfinite(values).sum(axis=0).argmax()]
        hour, own = self._hours[~np.isnan(own)] % 24, own[~np.isnan(own)]
        return (np.bincount(hour, own) / np.bincount(hour))[np.unique(hour)]
