"""Quality control of measured radiation."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import OUTPUT
from solrad_xr.engine.sample import LATITUDE, RADIATION, gather
from solrad_xr.errors import SolradError, unknown
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.running import evaluate
from solrad_xr.kernels.sun import Sun
from solrad_xr.quality.drift import sensor_factor
from solrad_xr.radiation.estimate import UNITS, radiation_attrs

FLAGS = ("impossible", "zero", "stuck", "above_clear_sky", "dark_sunny", "bright_sunless")
_DAYLIGHT = 1.5  # Ra below which twilight and the sensor's offset swamp K
_NOTHING = 0.05  # MJ m-2 d-1; the darkest real day has several times more
_OFFSET = 0.15  # MJ m-2 d-1 that they may add


@dataclass(frozen=True)
class Thresholds:
    """See `SolradAccessor.qc`."""

    clear_sky_margin: float = 0.03
    stuck_days: int = 4
    sunny: float = 0.5
    dark: float = 0.3
    sunless: float = 0.3
    bright: float = 0.5
    least_drift: float = 0.06

    @classmethod
    def of(cls, changes: Mapping[str, Any]) -> Thresholds:
        for name in changes.keys() - vars(cls()).keys():
            raise unknown("threshold", name, vars(cls()))
        return cls(**changes)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = (2, np.inf) if name == "stuck_days" else (0, np.inf)
            high = 1 if name in ("sunny", "dark", "sunless", "bright") else high
            if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
                raise SolradError(f"{name} is {value!r}. Give a number from {low} to {high}.")


def _stuck(rs: np.ndarray, day: np.ndarray, shortest: int) -> np.ndarray:
    """Days in a run of equal values on consecutive dates."""
    order = np.argsort(day, kind="stable")
    gaps = np.diff(day[order], prepend=day.min())
    run = np.cumsum((np.diff(rs[order], prepend=np.nan) != 0) | (gaps > 1))
    stuck = np.empty(len(rs), bool)
    stuck[order] = (
        np.bincount(run, weights=(gaps > 0) | (np.diff(run, prepend=0) > 0))[run] >= shortest
    )
    return stuck


def _envelope(K: np.ndarray, formula: float) -> float:
    """The highest believable K: the formula's, unless many of the station's days crowd around it.

    They do in deserts and above snow. Then the limit follows that crowd's own spread.
    """
    crowd, days = K[0.97 * formula < K], np.isfinite(K).sum()
    if np.count_nonzero(crowd < 1.03 * formula) < max(0.04 * days, 10):
        return formula
    lower, middle = np.quantile(crowd, [0.25, 0.5])
    return max(formula, float(middle + 4 * (middle - lower)))


def _check_station(
    rs: np.ndarray, ra: np.ndarray, s: np.ndarray, z: float, timeline: Timeline, limits: Thresholds
) -> list[np.ndarray]:
    """The flags, the factor and the clear-sky limit of one station's steps."""
    dates, daily, lit = timeline.dates, timeline.step == "daily", ra > _DAYLIGHT
    zero = (rs >= 0) & (rs < _NOTHING) & lit
    stuck = (
        (_stuck(rs, timeline.steps["day"], limits.stuck_days) & (rs >= _NOTHING) & lit)
        if daily
        else np.zeros_like(lit)
    )
    K = np.where(lit & (rs >= _NOTHING) & ~stuck, rs, np.nan) / np.where(lit, ra, 1)
    formula = 0.75 + 2e-5 * (z if np.isfinite(z) else 0)

    factor = np.ones(len(rs))
    if daily and np.isfinite(K).any() and np.isfinite(limits.least_drift):
        month = ((dates.year - dates.year[dates.known].min()) * 12 + dates.month - 1) * dates.known
        calendar = np.full((2, month.max() // 12 * 12 + 12, 31), np.nan)
        good = K <= 1.1
        calendar[:, month[good], dates.day[good] - 1] = K[good], s[good]
        factor = sensor_factor(calendar[0], calendar[1], formula, limits.least_drift)[
            month, dates.day - 1
        ]
    K, rs = K * factor, rs * factor

    limit = _envelope(K, formula) * ra
    # Snow brightens an overcast day, so the rule rises with the station's usual sunless K.
    overcast = K[(s < 0.05) & np.isfinite(K)]
    lift = 1.5 * max(0, np.median(overcast) - 0.25) if overcast.size > 100 else 0
    found = {
        "impossible": (rs < 0) | (rs > ra + _OFFSET * ~lit),
        "zero": zero,
        "stuck": stuck,
        "above_clear_sky": rs > limit + np.maximum(limits.clear_sky_margin * limit, _OFFSET),
        "dark_sunny": (s >= limits.sunny) & (limits.dark > K),
        "bright_sunless": (s <= limits.sunless) & (limits.bright + 0.4 * s + lift < K),
    }
    return [sum(found[name] << bit for bit, name in enumerate(FLAGS)) + 0 * factor, factor, limit]


def _check_block(block: Block, timeline: Timeline, limits: Thresholds) -> np.ndarray:
    code = builder()
    terms = evaluate(code.finish(*map(code.term, ("rsds", "Ra", "s", "z"))), block, np.float64)
    out = np.empty((*block.shape, 3))
    terms, results = (np.moveaxis(array, block.axis, -1) for array in (terms, out))
    for site in np.ndindex(*terms.shape[:-2]) if terms.size else ():
        rs, ra, s, z = np.ascontiguousarray(terms[site])
        results[site] = _check_station(rs, ra, s, z[0], timeline, limits)
    return out


def qc(inputs: Inputs, sun: Sun, limits: Thresholds) -> xr.Dataset:
    given = gather(inputs, "Quality control", [RADIATION, LATITUDE], ["sunshine", "elevation"], sun)
    sample = given.with_whole_records()
    work = functools.partial(_check_block, timeline=sample.timeline, limits=limits)
    found = blocks.map_blocks(sample, work, sample.timeline.steps, {OUTPUT: 3}, np.float64)
    flag, factor, limit = (found.isel({OUTPUT: k}) for k in range(3))
    corrected = (factor * sample.fields["rsds"].converted()).where(flag == 0)
    masks = {
        "long_name": "Faults found in the measured radiation; 0 is none",
        "flag_masks": (1 << np.arange(len(FLAGS))).astype(np.int8),
        "flag_meanings": " ".join(FLAGS),
    }
    parts: list[tuple[str, xr.Variable, dict[str, Any]]] = [
        ("flag", flag.astype(np.int8), masks),
        (
            "factor",
            factor.astype(sample.dtype),
            {"long_name": "Sensor correction factor", "units": "1"},
        ),
        (
            "rsds",
            corrected.astype(sample.dtype),
            radiation_attrs("Checked global solar radiation")
            | {"ancillary_variables": "flag factor"},
        ),
        (
            "clear_sky",
            limit.astype(sample.dtype),
            {"long_name": "Clear-sky limit before its margin", "units": UNITS},
        ),
    ]
    return xr.Dataset(
        {name: sample.labelled(x, name, attrs) for name, x, attrs in parts},
        attrs=vars(limits).copy(),
    )
