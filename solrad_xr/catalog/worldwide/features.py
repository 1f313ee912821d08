"""What the neural nets are told of a day and the month around it, each scaled to vary by about 1.

A parameter is a term, or one of DERIVED. It may end in `_before` or `_after` for the adjacent day,
or in `_mean` or `_count` for the known values in the window. A feature that is NaN counts as 0.

Each file of weights names its features. So add any, but never change what a name means.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from solrad_xr.catalog.extended import WET_DAY
from solrad_xr.catalog.terms import term
from solrad_xr.kernels.maths import clip, given, known, where
from solrad_xr.physics.ranges import DRIZZLE

HALF_WINDOW = 15  # days either side
WINDOW = 2 * HALF_WINDOW + 1
THAW = 8.0  # degC. Above this Tmax no snow lies, and the level of temperature says nothing
Feature = Callable[..., Any]
Features = dict[str, Any]
# The terms that a block may lack, and the roles that give each.
OPTIONAL = {
    "P": ("pr",),
    "RH": ("hurs", "tdps", "vp"),
    "s": ("sunshine", "sunshine_fraction"),
    "C": ("clt",),
    "z": ("elevation",),
}


class Entry(NamedTuple):
    needs: str  # the term without which it is 0
    formula: Feature


@term
def Tlow(tasmin: float, dT: float) -> float:
    """Tmin, on the days that have both extremes."""
    return given(dT, tasmin)


@term
def frost(Tmax: float) -> float:
    """0 from THAW upwards, and at most 2.2."""
    return clip((THAW - Tmax) * (1 / 12), 0.0, 2.2)


def anomaly(degrees: Any) -> Any:
    return clip(degrees * 0.25, -3, 3)


DERIVED: Features = {
    "root": lambda Tmax, Tlow: np.sqrt(clip(Tmax - Tlow, 0, 30)),
    "range": lambda root: root * root,
    "max_change": lambda Tmax, Tmax_before: clip(abs(Tmax - Tmax_before), 0, 10),
    "min_change": lambda Tlow, Tlow_before: clip(abs(Tlow - Tlow_before), 0, 10),
    "wetness": lambda P: 1 - 2 / (np.sqrt(P) + 2),
    # Of the days without real rain, a gauge finds few damp. A weather model finds most.
    "damp": lambda P: where(P < DRIZZLE, where(P > WET_DAY, 1.0, 0.0), np.nan),
    # Beside sunshine, cloud only told the training networks apart.
    "cloud": lambda C, s: where(np.isnan(s), C, np.nan),
}

_GROUPS: dict[str, Features] = {
    "Ra": {
        "sun": lambda Ra: Ra * 0.05 - 1.5,
        "day length": lambda N: clip(N * 0.25 - 3, -2, 2),
        "height of the sun": lambda Ra, N: Ra / np.maximum(N, 1) - 2.3,
    },
    "Tmax": {
        "range": lambda root: root - 3,
        "usual range": lambda root_mean: root_mean - 3,
        "frost": lambda Tmax: frost(Tmax),
        "range over its spread": lambda root, range_mean, root_mean: clip(
            (root - root_mean) / np.sqrt(np.maximum(range_mean - root_mean * root_mean, 0) + 0.02),
            -4,
            4,
        ),
        "warmth": lambda Tmax: clip(Tmax * (1 / 12) - 1.5, -3, 2.3),
        "Tmax over its usual": lambda Tmax, Tmax_mean: anomaly(Tmax - Tmax_mean),
        "Tmin over its usual": lambda Tlow, Tlow_mean: anomaly(Tlow - Tlow_mean),
        "Tmax over yesterday's": lambda Tmax, Tmax_before: anomaly(Tmax - Tmax_before),
        "Tmin over yesterday's": lambda Tlow, Tlow_before: anomaly(Tlow - Tlow_before),
        "Tmax over tomorrow's": lambda Tmax, Tmax_after: anomaly(Tmax - Tmax_after),
        "Tmin over tomorrow's": lambda Tlow, Tlow_after: anomaly(Tlow - Tlow_after),
        "no yesterday": lambda Tmax_before: 1 - known(Tmax_before),
        "no tomorrow": lambda Tmax_after: 1 - known(Tmax_after),
        "usual change of Tmax": lambda max_change_mean: max_change_mean * (2 / 3) - 1.5,
        "usual change of Tmin": lambda min_change_mean: min_change_mean * (2 / 3) - 1.5,
        "spread of the range": lambda range_mean, root_mean: (
            np.sqrt(np.maximum(range_mean - root_mean * root_mean, 0) + 0.01) * 4 - 2
        ),
        "gaps": lambda Tmax_count: (WINDOW - Tmax_count) * (1 / WINDOW),
    },
    "P": {
        "has rain": lambda P: known(P),
        "rain": lambda wetness: wetness * 3,
        "wet": lambda P: where(P > WET_DAY, 1, 0),
        "rain yesterday": lambda P, wetness_before: given(P, wetness_before * 3),
        "rain tomorrow": lambda P, wetness_after: given(P, wetness_after * 3),
        "usual rain": lambda P, wetness_mean: given(P, wetness_mean * 6),
        "usual drizzle": lambda P, damp_mean: given(P, damp_mean * 4 - 1),
    },
    "RH": {
        "has humidity": lambda RH: known(RH),
        "humidity": lambda RH: RH * 5 - 3.5,
        "humidity over yesterday's": lambda RH, RH_before: (RH - RH_before) * 8,
        "humidity over tomorrow's": lambda RH, RH_after: (RH - RH_after) * 8,
        "humidity over its usual": lambda RH, RH_mean: (RH - RH_mean) * 8,
    },
    "s": {
        "has sunshine": lambda s: known(s),
        "sunshine": lambda s: s * 3 - 1.5,
        "root of sunshine": lambda s: np.sqrt(s) * 3 - 2,
        "sunless": lambda s: known(s) - where(s > 0, 1, 0),
        "sunshine over yesterday's": lambda s, s_before: (s - s_before) * 2,
        "sunshine over tomorrow's": lambda s, s_after: (s - s_after) * 2,
        "usual sunshine": lambda s_mean: s_mean * 4 - 2,
    },
    "C": {
        "has cloud": lambda cloud: known(cloud),
        "cloud": lambda cloud: cloud * 3 - 2,
        "root of clear sky": lambda cloud: np.sqrt(1 - cloud) * 3 - 1.5,
        "usual cloud": lambda cloud, C_mean: given(cloud, C_mean * 4 - 2.5),
    },
    "z": {
        "has elevation": lambda z: known(z),
        "elevation": lambda z: clip(z, 0, 4000) * 0.001,
    },
}
FEATURES: dict[str, Entry] = {
    name: Entry(needs, formula)
    for needs, group in _GROUPS.items()
    for name, formula in group.items()
}
