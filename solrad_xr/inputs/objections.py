"""What shows that values are not the quantity that their name proposes. See docs/inputs.md."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from solrad_xr.inputs.dates import DAY
from solrad_xr.inputs.evidence import Claim, Evidence, share
from solrad_xr.inputs.excerpt import FEWEST
from solrad_xr.inputs.infer_units import quantile
from solrad_xr.inputs.roles import TEMPERATURES, WEATHER
from solrad_xr.inputs.steps import AMOUNTS, HOUR
from solrad_xr.physics.atmosphere import saturation
from solrad_xr.physics.ranges import IRRADIANCE, POSSIBLE

MOST, MANY = 0.5, 0.2  # of the values
SLACK = 1.0  # K by which a mean may leave the extremes, as they may be of other hours
SUPERSATURATED = 1.2  # of the saturation pressure
SEASON = 60  # days, in which any sky changes
SMOOTH = 0.03  # of a high value; second differences of Ra and of day length stay below it
CLOUDLESS = {"rsds": 0.68, "sunshine": 0.9}  # the least mean K or s of a computed clear sky
PART_OF_THE_LIGHT = 0.05, 0.38  # the K that a tenth of the days exceed, in diffuse light or PAR
NEVER_DRY, NEVER_WET = 50, 0.5  # mm in a day
OUT_OF_ORDER = {
    "tas": "is not between Tmin and Tmax",
    "tdps": "is above the air's temperature",
    "vp": "is above saturation",
}


class Objection(NamedTuple):
    reason: str
    roles: Collection[str]
    holds: Callable[[Evidence, Claim], object]
    mendable: bool = False  # whether another unit, or swapping two names, may be all it takes
    if_unsure: bool = False  # whether it counts only against a name with other meanings


def oversteps(known: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    """For each role that others bound, by how much it lies beyond them."""
    high, low, mean = known.get("tasmax"), known.get("tasmin"), known.get("tas")
    if mean is not None and high is not None and low is not None:
        yield "tas", np.where(high >= low, np.maximum(mean - high, low - mean) - SLACK, np.nan)
    air: Any = mean if high is None else high
    if air is not None and "tdps" in known:
        yield "tdps", known["tdps"] - air - SLACK
    if air is not None and "vp" in known:
        yield "vp", known["vp"] - SUPERSATURATED * saturation(air.clip(*POSSIBLE["tas"]))


def _impossible(evidence: Evidence, claim: Claim) -> bool:
    x, (low, high) = claim.values, POSSIBLE[claim.role]
    return share((x < low) | (x > high), x) > MOST


def _above_tmax(evidence: Evidence, claim: Claim) -> bool:
    excess = claim.values - evidence.values.get("tasmax", np.nan)
    return share(excess > 0, excess) > MOST


def _out_of_order(evidence: Evidence, claim: Claim) -> bool:
    if evidence.assumed and claim.is_stated and claim.role in TEMPERATURES:  # that may be wrong
        return False
    beyond = dict(oversteps(evidence.values | {claim.role: claim.values})).get(claim.role)
    return beyond is not None and share(beyond > 0, beyond) > MOST


def _computed(evidence: Evidence, claim: Claim) -> bool:
    change = evidence.change(claim.values)
    smooth = quantile(abs(evidence.change(change)), 0.95) < SMOOTH * quantile(claim.values, 0.9)
    if not smooth or not (abs(change) > 0).any() or (evidence.is_fine and not claim.is_stated):
        return False
    part = claim.values / evidence.limits[claim.role]
    long = evidence.days_with(part) >= (FEWEST if evidence.is_fine else SEASON)
    return long and bool(np.nanmean(part) > CLOUDLESS[claim.role])


def _negative(evidence: Evidence, claim: Claim) -> bool:
    return claim.is_stated and share(claim.values < IRRADIANCE.low, claim.values) > MANY


def _weak(evidence: Evidence, claim: Claim) -> bool:
    K, (low, high) = claim.values / evidence.limits["rsds"], PART_OF_THE_LIGHT
    long = claim.is_stated and not evidence.is_fine and evidence.days_with(K) > SEASON
    return long and low < quantile(K, 0.9) < high


def _overlong(evidence: Evidence, claim: Claim) -> bool:
    """A running total is as long, but it does not fall."""
    before, hours = claim.values[:-1], np.where(claim.values[1:] > 0, claim.values[1:], np.nan)
    falling = (hours > POSSIBLE["sunshine"].high) & (hours < before)
    return claim.is_stated and evidence.step <= HOUR and share(falling, hours) > MOST / 2


def _never_dry(evidence: Evidence, claim: Claim) -> bool:
    return not evidence.is_fine and share(claim.values > NEVER_DRY, claim.values) > 0.99


def _faint(evidence: Evidence, claim: Claim) -> bool:
    """Beside °F, rain is in inches."""
    x = claim.values
    if claim.is_stated or evidence.is_fine or evidence.assumed == "degF":
        return False
    return evidence.days_with(x) >= SEASON and share(x > 0, x) > MANY and np.nanmax(x) < NEVER_WET


# The range of an amount depends on what its step stands for, which other checks settle.
_OBJECTIONS = (
    Objection("has impossible values", {*WEATHER} - {*AMOUNTS}, _impossible, mendable=True),
    Objection("is above Tmax", ["tasmin"], _above_tmax, mendable=True),
    *(Objection(reason, [role], _out_of_order) for role, reason in OUT_OF_ORDER.items()),
    Objection("follows the Sun and not the weather, as under a clear sky", CLOUDLESS, _computed),
    Objection("is often below 0, as net radiation is", ["rsds"], _negative),
    Objection("is too weak for the whole of the sunlight", ["rsds"], _weak, if_unsure=True),
    Objection("is longer than its step", ["sunshine"], _overlong),
    Objection("is never near 0", ["pr"], _never_dry),
    Objection("is too small for mm, and states no unit", ["pr"], _faint),
)


@np.errstate(all="ignore")
def objection(evidence: Evidence, claim: Claim, unsure: bool = False) -> Objection | None:
    if not len(claim.values) or (claim.role in AMOUNTS and evidence.step > DAY):
        return None
    relevant = (x for x in _OBJECTIONS if claim.role in x.roles and (unsure or not x.if_unsure))
    return next((x for x in relevant if x.holds(evidence, claim)), None)
