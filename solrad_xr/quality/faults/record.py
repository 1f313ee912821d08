"""One location's days, as the checks see them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper

YEAR = 365.25  # days


@helper
def in_the_year(days: np.ndarray) -> np.ndarray:
    """What is left beyond whole years. NumPy's % is slow on floats."""
    return days - YEAR * np.floor(days / YEAR)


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
