"""One location's days, as the checks see them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

YEAR = 365.25  # days


class Record(NamedTuple):
    """Rows in order of date. `K` is NaN on days that say nothing of the sensor.

    `expected` is the K that the weather implies, or NaN.
    """

    day: np.ndarray
    K: np.ndarray
    Ra: np.ndarray
    expected: np.ndarray
    s: np.ndarray
    clear_sky: float  # FAO-56's K at this elevation
