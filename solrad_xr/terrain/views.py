"""The slope of the ground, and the share of the sky that a plane sees. Angles are in radians."""

from __future__ import annotations

import numpy as np


def gradient(z: np.ndarray) -> np.ndarray:
    """The rise for a step of (row, column), at all but the border of `z` (Horn 1981).

    It is a weighted mean of six differences, of which those that meet a gap are left out.
    """
    found = []
    for turn in (np.asarray, np.transpose):
        steps = np.diff(turn(z), axis=0)
        sums = []
        for x in (np.nan_to_num(steps), np.isfinite(steps).astype(z.dtype)):
            both = x[1:] + x[:-1]
            sums.append(both[:, :-2] + 2 * both[:, 1:-1] + both[:, 2:])
        found.append(turn(sums[0] / np.maximum(sums[1], 1)))
    return np.array(found)


def own_horizon(azimuths: int, slope: np.ndarray, aspect: np.ndarray) -> np.ndarray:
    """The height of a plane itself, along a first axis of even azimuths."""
    azimuth = np.linspace(0, 2 * np.pi, azimuths, endpoint=False, dtype=slope.dtype)
    return np.asarray(np.arctan(-np.tan(slope) * np.cos(np.subtract.outer(azimuth, aspect))))


def sky_view(horizon: np.ndarray, slope: np.ndarray, aspect: np.ndarray) -> np.ndarray:
    """Dozier and Frew (1990), equation 7b, with the sky behind the plane left out.

    The first axis of `horizon` holds even steps of azimuth from north. A plane may overhang.
    """
    up, aside = np.cos(slope), np.sin(slope)
    north, east = aside * np.cos(aspect), aside * np.sin(aspect)
    total, overhangs = np.zeros(np.broadcast(horizon[0], slope).shape), up < 0

    def seen(zenith: np.ndarray, facing: np.ndarray) -> np.ndarray:
        """The sky from the zenith down to this angle."""
        sine = np.sin(zenith)
        return np.asarray(up * sine * sine + facing * (zenith - sine * np.cos(zenith)))

    for k, angle in enumerate(horizon):
        azimuth = 2 * np.pi * k / len(horizon)
        facing = north * float(np.cos(azimuth)) + east * float(np.sin(azimuth))
        own_edge = np.arctan2(abs(up), np.where(overhangs, facing, -facing))
        above_the_edge = seen(np.minimum(np.pi / 2 - angle, own_edge), facing)
        if overhangs.any():
            beyond = seen(np.pi / 2 - angle, facing) - above_the_edge
            above_the_edge = np.where(overhangs, beyond, above_the_edge)
        total += above_the_edge
    return np.asarray(total / len(horizon), horizon.dtype)
