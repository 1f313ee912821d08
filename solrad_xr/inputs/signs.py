"""What shows that values are a certain quantity. It settles a vague name, or makes a proposal.

A comparison with NaN is false, so `not x > limit` holds where there is nothing to compare.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.inputs.evidence import Claim, Evidence, correlation, share
from solrad_xr.inputs.excerpt import FEWEST
from solrad_xr.inputs.infer_units import quantile, summer
from solrad_xr.inputs.objections import MANY, objection, oversteps
from solrad_xr.inputs.roles import TEMPERATURES
from solrad_xr.physics.ranges import POSSIBLE

RELATED, LASTING = 0.3, 0.5  # correlations
FEW, ALMOST_ALL = 0.02, 0.95  # of the values
DARK = 0.05  # of the brightest hour's mean
SEASONAL = 30  # degrees of latitude, beyond which summer is always warmer
USUAL_RANGE = 3, 25  # K between a day's extremes
MOIST, DRIEST = 0.6, 0.03  # relative humidity that any climate reaches, and that none is below
BRIGHT, CHANGEABLE = 0.3, 0.05  # K or s that a tenth of the days exceed; and its change in a day
_ANYWHERE = {"rsds": 40, "sunshine": 14}  # Ra and N where there is no latitude


def _with_the_range(evidence: Evidence, values: np.ndarray) -> float:
    """How its changes from day to day follow those of Tmax − Tmin, which a clear sky widens."""
    known = evidence.values
    spread = known.get("tasmax", values * np.nan) - known.get("tasmin", np.nan)
    return correlation(evidence.change(values), evidence.change(spread))


def _temperature(evidence: Evidence, claim: Claim) -> bool:
    """It keeps its place beside the others. Without those, it lasts and has the air's cycles."""
    x, known = claim.values, evidence.values
    if (beyond := dict(oversteps(known | {claim.role: x})).get(claim.role)) is not None:
        air = known.get("tasmin", known.get("tas", x))
        return share(beyond <= 0, beyond) > ALMOST_ALL and correlation(x, air) > RELATED
    if "degC" not in evidence.possible_units({claim.role: x}):
        return False
    if evidence.is_fine:
        return (
            correlation(x, evidence.later(x, 3)) > LASTING and np.ptp(evidence.daily_cycle(x)) > 1
        )
    warmth = summer(evidence.lat, evidence.day)
    seasons = np.ptp(warmth) > 0.5 and (abs(evidence.lat) > SEASONAL).all()
    lasts = correlation(x[1:], x[:-1]) > RELATED and share(x == 0, x) < MANY / 2
    return lasts and (not seasons or correlation(x, warmth) > RELATED)


def _rain(evidence: Evidence, claim: Claim) -> bool:
    """Often dry, with amounts of many sizes that do not last as snow does."""
    x = claim.values
    showers = len(np.unique(x[x > 0])) > 4 and not correlation(x, evidence.later(x)) > LASTING
    return showers and share(x == 0, x) > MANY and share(x < 0, x) < MANY / 2


def _humidity(evidence: Evidence, claim: Claim) -> bool:
    x = claim.values
    within = share((x < DRIEST) | (x > POSSIBLE["hurs"].high), x) < FEW
    varied = quantile(x, 1 - FEW) > MOIST and bool(np.nanstd(x) > DRIEST)
    return within and varied and not _with_the_range(evidence, x) > -RELATED / 2


def _light_by_the_hour(evidence: Evidence, claim: Claim) -> bool:
    """Dark at night. Sunshine often fills its whole step, and radiation has no such ceiling."""
    x, cycle = claim.values, evidence.daily_cycle(claim.values)
    nights = np.mean(abs(cycle) < DARK * cycle.max()) > MANY and share(x > 0, x) > MANY / 2
    full = x > 0.99 * quantile(x, 0.999)
    has_ceiling = full.sum() > 2 and share(full, x) > FEW
    return bool(nights) and len(np.unique(x)) > FEWEST and has_ceiling == (claim.role == "sunshine")


def _light(evidence: Evidence, claim: Claim) -> bool:
    """Under its limit, near it at times, and in step with the range or else with the season."""
    if evidence.is_fine:
        return _light_by_the_hour(evidence, claim)
    x, limit = claim.values, np.nan_to_num(evidence.limits[claim.role], nan=_ANYWHERE[claim.role])
    part, sunless = x / limit, share(x == 0, x)
    within = BRIGHT < quantile(part, 0.9) < 1 and share(x < 0, x) < FEW
    if not within or not quantile(abs(evidence.change(part)), 0.75) > CHANGEABLE:
        return False
    if claim.role == "rsds" and sunless > FEW:
        return False
    if not np.isnan(follows := _with_the_range(evidence, x)):
        return follows > RELATED
    return FEW < sunless < 0.5 or correlation(x, limit) > 2 * RELATED


_SIGNS = {"pr": _rain, "hurs": _humidity, "sunshine": _light, "rsds": _light}
_SIGNS |= dict.fromkeys(TEMPERATURES, _temperature)


@np.errstate(all="ignore")
def supports(evidence: Evidence, claim: Claim) -> bool:
    x, shows = claim.values, _SIGNS.get(claim.role)
    if shows is None or not share(x == quantile(x, 0.5), x) < 1:  # few values, or all the same
        return False
    return bool(shows(evidence, claim)) and not objection(evidence, claim)


def are_the_same(first: Claim, *others: Claim) -> bool:
    """Perhaps in different units."""
    near = 0.01 * quantile(abs(first.values), 0.9)
    apart = (abs(other.values - first.values) for other in others)
    return all(share(x <= near, x) > ALMOST_ALL for x in apart)


def range_between(high: Claim, low: Claim) -> float:
    """Their usual difference; NaN unless they could be a day's extremes."""
    spread = high.values - low.values
    usual, (least, most) = quantile(spread, 0.5), USUAL_RANGE
    return usual if share(spread > 0, spread) > ALMOST_ALL and least < usual < most else np.nan
