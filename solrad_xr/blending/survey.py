"""Each station's days as estimated from the other stations, for `qc` and `fill`.

Each series is K, and a station's own measurement of a day has no part in that day's value.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np

from solrad_xr.blending.kriging import BARE, PLAIN, SUNNY, USUAL_K
from solrad_xr.blending.network import Network, points_of
from solrad_xr.blending.reports import (
    Readings,
    bare_left_out,
    believable,
    candidates_of,
    left_out,
    reports_of,
)
from solrad_xr.blending.screening import LEAST_K, MOST_K
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels import jit
from solrad_xr.kernels.sums import products
from solrad_xr.kernels.threads import share
from solrad_xr.physics.sun import Sun
from solrad_xr.spatial.distance import nearest, places

# The blend; the others' kriged K, which owes nothing to the station's own weather; and the blend
# as the station's own history corrects it.
FOR_CHECKS, TAILORED = ("K_blend", "K_others"), "K_tailored"
HISTORY_NEIGHBOURS = 6
NEAR = 250.0  # km
PRIOR_DAYS = 40.0  # on which the blend counts as right
USUAL_DEPARTURE = 0.1  # of a neighbour's K from the blend


def tailored(
    base: np.ndarray, K: np.ndarray, departures: np.ndarray, season: np.ndarray
) -> np.ndarray:
    """`base` plus a ridge regression of its errors on the rows of `departures` from it."""
    rows = np.vstack([departures - base, USUAL_DEPARTURE * season, base - USUAL_K, K - base])
    used = np.isfinite(rows[-1])
    rows[np.isnan(rows)] = 0
    known = np.multiply(rows, used, dtype=np.float64)
    sums = products(known[None, None], np.array([0, len(base)]), len(rows))[0, 0]
    prior = PRIOR_DAYS * USUAL_DEPARTURE**2 * np.eye(len(rows) - 1)
    weights = np.linalg.solve(sums[:-1, :-1] + prior, sums[-1, :-1]).astype(rows.dtype)
    return np.clip(base + np.einsum("i,it->t", weights, rows[:-1]), LEAST_K, MOST_K)


def with_history(
    readings: Readings, blend: np.ndarray, others: np.ndarray, points: np.ndarray, days: np.ndarray
) -> np.ndarray:
    """Each station learns how far to trust each neighbour's K, and each one's first guess."""
    measured, guess = (
        readings.measured.T,
        np.where(np.isnan(readings.sunny), readings.plain, readings.sunny).T,
    )
    K, plain = np.where(np.isnan(measured), readings.sunny.T, measured), readings.plain.T
    active = np.where(np.isfinite(K).any(axis=1, keepdims=True), points, np.nan)
    near = candidates_of(active, points, np.arange(len(points)))[:, :HISTORY_NEIGHBOURS]
    angle = 2 * np.pi * days / 365.25
    season = np.array([np.ones(len(days)), np.cos(angle), np.sin(angle)], np.float32)
    K, plain, out = (
        np.ascontiguousarray(K),
        np.ascontiguousarray(plain),
        np.empty(K.shape, np.float32),
    )

    def some(start: int, stop: int) -> None:
        for k in range(start, stop):
            chosen, unguessed = near[k][near[k] >= 0], np.isnan(guess[k])
            rows = np.vstack([K[chosen], plain[chosen], guess[k], others[:, k]])
            out[k] = tailored(np.where(unguessed, np.nan, blend[:, k]), measured[k], rows, season)
            if unguessed.any():
                out[k, unguessed] = tailored(others[:, k], measured[k], K[chosen], season)[
                    unguessed
                ]

    share(some, len(points), 10 * K.size)
    return out.T


def with_neighbours(inputs: Inputs, sun: Sun, history: bool = False) -> Inputs:
    """The inputs, holding these series. The stations are read at once."""
    network = Network.of(inputs, sun, "Using the neighbours")
    if (
        len(network.sample.locations) != 1
        or len(network.sites) < 2
        or inputs.timeline.step != "daily"
    ):
        raise SolradError(
            "Using the neighbours takes daily values of several stations along one dimension. "
            "Give a whole network, or leave out ",
            Fix("words", "neighbours=True", "--neighbours"),
            ".",
        )
    points = points_of(network.sites, network.sites[:, 2])
    small = jit.is_small(math.prod(network.sample.sizes.values()))
    with jit.interpreted(small):
        readings = believable(network.readings(), points, network.days)
        sunny = np.isfinite(readings.sunny)
        others = bare_left_out(points, reports_of(readings, [BARE]))
        reports = reports_of(readings, [PLAIN, *[SUNNY] * bool(sunny.any())])
        guess = np.where(sunny, readings.sunny, readings.plain)
        blend = left_out(points, reports, guess, sunny.view(np.int8))
    del reports
    np.copyto(blend, others, where=np.isnan(guess))
    # The checks have a better use for a background than the bare guess.
    checked = blend.copy() if inputs.has("background") else blend
    np.copyto(blend, guess, where=np.isnan(blend))  # so that a lone station's history still serves
    found = dict(zip(FOR_CHECKS, (checked, others), strict=True))
    if history:
        with jit.interpreted(small):
            found[TAILORED] = with_history(readings, blend, others, points, network.days)
    return inputs.holding(
        {name: Field(network.placed(x.clip(LEAST_K, MOST_K, out=x))) for name, x in found.items()}
    )


def would_gain(sample: Sample) -> bool:
    """Whether most stations of a daily network have a near neighbour."""
    sizes, inputs = {dim: sample.sizes[dim] for dim in sample.locations}, sample.inputs
    with contextlib.suppress(SolradError):  # with no longitude, say
        if len(sizes) == 1 and sample.timeline.step == "daily" and "rsds" in sample.fields:
            points = points_of(places(inputs, sizes).values, None)
            return bool((nearest(points, points, 2, NEAR)[:, 1] >= 0).mean() > 0.5)
    return False
