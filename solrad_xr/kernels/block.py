"""A block: the NumPy arrays and dates that a program runs on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solrad_xr.errors import Fix, SolradError
from solrad_xr.kernels.sun import Sun

# One time step: its date as a running day count, the day of year on which it starts (0 if
# undated), its length in days, the group whose weights apply, and its bin in a summary.
STEP = np.dtype([(name, np.int32) for name in ("day", "first", "length", "group", "bin")])

# Sources that are not inputs. A neighbouring day shares them with the day itself.
GEOMETRY = frozenset({"Ra", "N", "cos_lat", "tan_lat", "declination", "year_cos", "year_sin"})


@dataclass(frozen=True)
class Block:
    """Arrays that broadcast to `shape`, with what a program needs to read them.

    `fields` holds (values, scale, offset) by source name; a source that is absent is NaN.
    `weights` has two more axes, group and weight. With `by_sky`, a step's group g stands for
    the pair 2g (overcast) and 2g + 1. Programs read weight k of a pair's side as the source
    "weight:side:k", or find all of them from the offset "start:side".
    """

    shape: tuple[int, ...]
    axis: int
    fields: Mapping[str, tuple[np.ndarray, float, float]]
    steps: np.ndarray
    sun: Sun
    year_length: int = 365
    weights: np.ndarray | None = None
    by_sky: bool = False


def check_latitude(lat: np.ndarray) -> None:
    outside = np.abs(lat) > 90
    if outside.any():
        raise SolradError(
            f"A latitude is {lat[outside].flat[0]:g}, outside -90 to 90. Check that it is not "
            "swapped with the longitude, or give degrees north with ",
            Fix("number", "lat"),
            ".",
        )


def positions_of(days: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted day first stands in `days`, or -1."""
    known, first = np.unique(days, return_index=True)
    at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[at] == wanted, first[at], -1)
