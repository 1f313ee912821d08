"""Which instrument is at fault, when the pyranometer and the weather disagree in a period.

A dead instrument loses its correlations with the others, and a late one shifts them by a day,
while the other pairs keep theirs. Each `Hypothesis` is scored by the likelihood of the period's
correlations, given those that are usual.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.physics.flags import AUXILIARY, FAULTY, LATE
from solrad_xr.quality.faults.correlations import INSTRUMENTS, NEIGHBOURS, OURS, Correlations
from solrad_xr.quality.faults.series import known

CHANCE = 0.05  # how far a dead instrument's correlations stray from 0
NO_MEMORY = -0.5  # the correlation of successive differences of pure noise
MARGIN = 4.0  # in cost, by which an instrument is singled out from the others
SLIM_MARGIN = 1.0  # enough where the search for spells, or the neighbours, agree
SNOW_MARGIN = 6.0  # over no fault at all, where the weather says little of the sky
COINCIDENCE = 7.0  # the cost of two instruments failing alike; over MARGIN, or it would always tie


class Hypothesis(NamedTuple):
    instruments: tuple[str, ...]
    lateness: int | None  # in days; None for dead
    cost: float = 0.0


HYPOTHESES = (
    Hypothesis((), 0),
    *(Hypothesis((name,), lateness) for name in INSTRUMENTS for lateness in (None, 1, -1)),
    Hypothesis(("tasmax", "pr"), 1),  # morning readings
    Hypothesis(("tasmax", "pr"), -1, COINCIDENCE),  # or readings that were wrongly taken for those
    *(Hypothesis(("tasmax", "tasmin"), lateness, COINCIDENCE) for lateness in (None, 1, -1)),
    *(Hypothesis(tuple(AUXILIARY), lateness, COINCIDENCE) for lateness in (1, -1)),
)
_NAMED = np.array([[name in h.instruments for name in INSTRUMENTS] for h in HYPOTHESES])
_LATENESS = _NAMED * np.array([[h.lateness or 0] for h in HYPOTHESES])
_DEAD = _NAMED * np.array([[h.lateness is None] for h in HYPOTHESES])
_COSTS = np.array([h.cost for h in HYPOTHESES])
_BITS = _NAMED * np.array(
    [[(LATE if h.lateness == 1 else FAULTY).get(x, 0) for x in INSTRUMENTS] for h in HYPOTHESES]
)
_ONE, _OTHER = _PAIRS = np.triu_indices(len(INSTRUMENTS), 1)
# What each hypothesis makes of each pair: a shift of -1, 0 or 1 days, or else no correlation.
_EFFECT = np.where(
    _DEAD[:, _ONE] != _DEAD[:, _OTHER], 3, 1 + _LATENESS[:, _ONE] - _LATENESS[:, _OTHER]
)
# For each effect, pair and lag: where its usual correlation stands, when those are flattened.
_EXPECTED = np.full((4, len(_ONE), 3), -1)
_EXPECTED[:3] = (
    5 * (_ONE * len(INSTRUMENTS) + _OTHER)[:, None] + np.add.outer(range(3), range(3))[:, None]
)
NOBODY, PYRANOMETER, ANOTHER, UNCLEAR = range(4)


class Cause(NamedTuple):
    at_fault: int  # one of the four above
    bits: int = 0  # of the auxiliary variables


def lost_memory(seen: Correlations, usual: Correlations) -> np.ndarray:
    """The evidence that each instrument gives noise: one day no longer foretells the next."""
    own, noise = (x[..., 2].diagonal() for x in seen)  # at a lag of one day
    mean, variance = (x[..., 3].diagonal() for x in usual)
    return np.fmax(((own - mean) ** 2 - (own - NO_MEMORY) ** 2) / (2 * variance + noise), 0)


def costs(seen: Correlations, usual: Correlations) -> np.ndarray:
    """Minus the log likelihood of each of the HYPOTHESES. `usual` has a lag more either side."""
    mean, variance = (
        np.append(x, none)[_EXPECTED] for x, none in zip(usual, (0, CHANCE**2), strict=True)
    )
    variance += seen.variance[_PAIRS] * (1 - mean**2) ** 2
    each = ((seen.correlation[_PAIRS] - mean) ** 2 / variance + np.log(variance)) / 2
    by_pair = np.where(np.isnan(each), 0, each).sum(axis=-1)[_EFFECT, np.arange(len(_ONE))]
    return _COSTS + by_pair.sum(axis=1) - _DEAD @ lost_memory(seen, usual)


def cause(seen: Correlations, usual: Correlations, over_snow: bool) -> Cause:
    cost, present = costs(seen, usual), known(seen.correlation[..., 1]) > 1  # beside itself
    others = np.where(~_NAMED[:, OURS] & (_NAMED @ present), cost, np.inf)
    nobody, ours, theirs = cost[0], cost[_NAMED[:, OURS]].min(), others.min()
    margin = SLIM_MARGIN if present[NEIGHBOURS] else MARGIN
    if ours < min(theirs - margin, nobody - (SNOW_MARGIN if over_snow else SLIM_MARGIN)):
        return Cause(PYRANOMETER)
    if theirs + MARGIN < min(ours, nobody):
        return Cause(ANOTHER, int(_BITS[others.argmin()] @ present))
    return Cause(NOBODY if nobody < min(ours, theirs) + SLIM_MARGIN else UNCLEAR)
