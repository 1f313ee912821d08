"""How the errors of two days are correlated. training/persistence.py finds these numbers.

Part of an error is lasting: a bias of the place, some of which turns with the year.
The rest fades, with the weather and with the season, and most of it is gone on the next day.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

YEAR = 365.25  # days
# The bias's standard deviation as a share of the estimate, by the kind of estimate.
BIAS = {
    "weather": 0.065,
    "equation": 0.12,
    "sunshine": 0.05,
    "background": 0.1,
    "fit": 0.025,
    "blend": 0.065,
}
MOST_LASTING = 0.7  # of an error's variance. It is that on ice, where no day thaws
SEASONAL = 0.25  # of the lasting share
FADING = ((0.18, 2.0), (0.05, 45.0))  # shares of the rest, with their e-folding times in days
# Standard errors allow for hard networks too. At the median one, the errors are this share of them.
USUAL_SHARE = 0.92


def lasting_correlation(lag: ArrayLike) -> np.ndarray:
    return np.asarray(1 - SEASONAL + SEASONAL * np.cos(2 * np.pi * np.asarray(lag) / YEAR))


def fading_correlation(lag: ArrayLike) -> np.ndarray:
    days = np.abs(lag)
    return np.where(days == 0, 1.0, sum(share * np.exp(-days / time) for share, time in FADING))
