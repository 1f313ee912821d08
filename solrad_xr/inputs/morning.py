"""Thermometers and gauges that are read each morning, so that Tmax and rain are written a day late.

Tmin, humidity and sunshine keep their dates. So the lagged cross-correlations of the changes from
day to day show which of the two is late. Under each of the HYPOTHESES they have a multivariate
Student's t distribution, which was fitted to real stations, and the likeliest one wins.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError
from solrad_xr.inputs.excerpt import MOVED_BACK, Excerpt, Finding
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import positions_of

MOVED = ("tasmax", "pr")
ROLES = (*MOVED, "tasmin", "hurs", "sunshine")
PAIRS = tuple((late, other) for k, late in enumerate(MOVED) for other in ROLES[k + 1 :])
LAGS = (-2, -1, 0, 1, 2)  # days by which the second of a pair is later
# The roles that are late, and the log odds against that.
HYPOTHESES = {(): 0.0, MOVED: 1.5, ("tasmax",): 3.0, ("pr",): 4.0}
LONE_PAIR = 1.6  # the factor on those odds where only one pair can speak
TABLE = Path(__file__).with_name("mornings.npz")  # made by training/mornings.py
CELLS, FEWEST_DAYS = 1_000_000, 730  # of the excerpt
FEWEST_PAIRS = 90  # of days, for a correlation
SAMPLING_VARIANCE = 1.0  # of a correlation, times its days
DEGREES_OF_FREEDOM = 5
# Made-up weather has the same correlations either side of the day, or no memory at all. Neither
# says anything of lateness. These are the odds and spreads of the one, and the mark of the other.
EVEN_ODDS = -1.0
EVEN_SPREADS = (0.4, 0.2, 0.1)  # at 0, 1 and 2 days
NO_MEMORY = -0.4  # the correlation of successive changes; pure noise has -0.5

_dot = functools.partial(np.einsum, "tl,tl->l")


@functools.cache
def table() -> dict[str, np.ndarray]:
    """The `mean` and `covariance` of the correlations by pair and lag, for each hypothesis."""
    with np.load(TABLE) as file:
        return dict(file)


def _lagged(x: np.ndarray, y: np.ndarray, lags: Sequence[int] = LAGS) -> np.ndarray:
    """Correlations as (location, lag), and then the count of days."""
    both = np.isfinite(x + y)
    x, y = (x, y) if both.all() else (np.where(both, x, 0), np.where(both, y, 0))
    sums = [
        _dot(x[max(-k, 0) : len(x) - max(k, 0)], y[max(k, 0) : len(x) + min(k, 0)]) for k in lags
    ]
    return np.column_stack([*(sums / np.sqrt(_dot(x, x) * _dot(y, y))), both.sum(axis=0)])


def correlations(changes: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """As (location, pair and lag), with NaN for too few days; and each location's days."""
    found = np.full((len(PAIRS), next(iter(changes.values())).shape[1], len(LAGS) + 1), np.nan)
    for k, (late, other) in enumerate(PAIRS):
        if late in changes and other in changes:
            found[k] = _lagged(changes[late], changes[other])
    found[~(found[..., -1] >= FEWEST_PAIRS) | np.isnan(found[..., 0])] = np.nan
    return np.hstack(list(found[..., :-1])), np.fmin.reduce(found[..., -1], axis=0)


def changes_in(part: Excerpt) -> dict[str, np.ndarray]:
    roles = {k: np.sqrt(x) if k == "pr" else x for k, x in part.values.items() if k in ROLES}
    return {role: part.changes(values) for role, values in roles.items()}


def _log_density(r: np.ndarray, covariance: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Student's, but for its constant, with each location's own sampling error."""
    variances, axes = np.linalg.eigh(covariance)
    variances = variances.clip(0) + SAMPLING_VARIANCE / days[:, None]
    distance = (np.einsum("li,ij->lj", r, axes) ** 2 / variances).sum(axis=1) / DEGREES_OF_FREEDOM
    return -((DEGREES_OF_FREEDOM + len(axes)) * np.log1p(distance) + np.log(variances).sum(1)) / 2


def _likeliest(r: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Each location's hypothesis, from the pairs that it has."""
    alike = np.equal.outer(np.abs(LAGS), np.abs(LAGS)) * np.take(EVEN_SPREADS, np.abs(LAGS)) ** 2
    means = [*table()["mean"], np.zeros(r.shape[1])]
    covariances = [*table()["covariance"], np.kron(np.eye(len(PAIRS)), alike)]
    found, kinds = (
        np.zeros(len(r), int),
        np.isfinite(r[:, :: len(LAGS)]) @ 2 ** np.arange(len(PAIRS)),
    )
    for places in (kinds == kind for kind in np.unique(kinds[kinds > 0])):
        known = np.isfinite(r[places.argmax()])
        caution = LONE_PAIR if known.sum() == len(LAGS) else 1
        costs = caution * np.array([*HYPOTHESES.values(), EVEN_ODDS])
        odds = [
            _log_density((r[places] - mean)[:, known], spread[known][:, known], days[places]) - cost
            for mean, spread, cost in zip(means, covariances, costs, strict=True)
        ]
        found[places] = np.argmax(odds, axis=0) % len(HYPOTHESES)
    return found


def _has_memory(changes: np.ndarray) -> np.ndarray:
    return _lagged(changes, changes, [1])[:, 0] > NO_MEMORY


def read_in_the_morning(part: Excerpt) -> Iterator[Finding]:
    changes = changes_in(part)
    if "tasmin" not in changes or len(part.steps) <= FEWEST_PAIRS:
        return
    remembers = _has_memory(changes["tasmin"])
    if "hurs" in changes:  # a dead sensor's noise would hide that Tmax keeps time with it
        changes["hurs"] = np.where(_has_memory(changes["hurs"]), changes["hurs"], np.float32("nan"))
    found = _likeliest(*correlations(changes)) * remembers if remembers.any() else remembers * 0
    for role in filter(part.names.__contains__, MOVED):
        late = np.array([role in roles for roles in HYPOTHESES])[found]
        said = f"{part.names[role]!r} ({role}) is read each morning, and so is a day late"
        advice: list[Part] = [
            "To keep its dates, pass ",
            Fix("words", "morning=False", "--no-morning"),
            ".",
        ]
        yield Finding((role,), late[None], said, advice, MOVED_BACK)


def moved_back(variable: xr.Variable, timeline: Timeline) -> xr.Variable:
    """Each day's value from the next date, or NaN where that is absent."""
    if timeline.step != "daily":
        raise SolradError(f"Morning readings are daily, and these values are {timeline.step}.")
    days = timeline.steps["day"]
    at = positions_of(days, days + 1)
    moved = variable.isel({timeline.dim: np.where(at < 0, np.arange(len(at)), at)})
    moved = moved.where(xr.Variable(timeline.dim, at >= 0))
    return variable.copy(
        deep=False, data=(moved.chunk(variable.chunksizes) if variable.chunks else moved).data
    )
