"""Which stations a place draws on, and with what shares."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from solrad_xr.kernels.sums import mixed
from solrad_xr.kernels.threads import share
from solrad_xr.spatial.distance import EARTH_RADIUS, in_space

KM_PER_METRE_OF_HEIGHT = 0.2
DONORS = 8
FAR_KM, FAR_HEIGHT = 600.0, 500.0
FADE_KM = 1000.0  # at which a correction to `worldwide` is gone
_BATCH = 20_000


@dataclass(frozen=True)
class Neighbours:
    """For each target, its donors and their shares, which add up to 1 (NaN if it has none)."""

    index: np.ndarray
    share: np.ndarray
    distance: np.ndarray  # km along the ground to the nearest donor
    height_gap: np.ndarray  # m above the highest donor or below the lowest

    @property
    def far(self) -> np.ndarray:
        return (self.distance > FAR_KM) | (self.height_gap > FAR_HEIGHT)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of the donors' rows of `values`."""
        rows = np.nan_to_num(np.array(values.reshape(len(values), -1), float, order="C"))
        return mixed(self.index, self.share, rows).reshape(-1, *values.shape[1:])


@dataclass(frozen=True)
class DonorSearch:
    """Shares fall with the square of distance, and reach 0 at the first donor not taken.

    So a map has no seams, and a target at a donor gets that donor's fit. With `others_only` the
    targets are the donors, and none may draw on itself. With `near_only`, a far target has no
    donors. With `fading`, shares shrink with distance and height, and add up to less than 1.
    """

    donors: np.ndarray  # rows of latitude, longitude and elevation
    targets: np.ndarray
    others_only: bool = False
    near_only: bool = False
    fading: bool = False

    def among(self, valid: np.ndarray, count: int = DONORS) -> Neighbours:
        from scipy.spatial import KDTree

        usable = np.flatnonzero(valid & np.isfinite(self.donors[:, :2]).all(axis=1))
        source = in_space(self.donors[usable], KM_PER_METRE_OF_HEIGHT)
        known = np.isfinite(source[:, 3])
        source[~known, 3] = np.median(source[known, 3]) if known.any() else np.nan
        trees = {
            axes: KDTree(source[:, :axes])
            for axes in (3, 4)[: bool(usable.size) + bool(known.any())]
        }
        size, most = len(self.targets), min(count + 1 + self.others_only, usable.size)
        index, shares = np.zeros((size, count), np.int32), np.zeros((size, count), np.float32)
        found = Neighbours(index, shares, np.zeros(size), np.zeros(size))

        def some(start: int, stop: int) -> None:
            for first in range(start, stop, _BATCH):
                rows = slice(first, min(first + _BATCH, stop))
                target = in_space(self.targets[rows], KM_PER_METRE_OF_HEIGHT)
                span = np.full((len(target), count + 2), np.inf)
                index = np.zeros(span.shape, np.int32)
                axes = np.isfinite(target[:, :3]).all(1) * (
                    3 + (np.isfinite(target[:, 3]) & (4 in trees))
                )
                for n, tree in trees.items():
                    span[axes == n, :most], at = tree.query(
                        target[axes == n, :n], [*range(1, most + 1)]
                    )
                    index[axes == n, :most] = usable[at]
                part = self._shared_out(rows, target, index, span)
                for field in fields(found):
                    getattr(found, field.name)[rows] = getattr(part, field.name)

        share(some, size, 10 * size)
        return found

    def _shared_out(
        self, rows: slice, target: np.ndarray, index: np.ndarray, span: np.ndarray
    ) -> Neighbours:
        if self.others_only:
            span[index == np.arange(rows.start, rows.stop)[:, None]] = np.inf
            order = np.argsort(span, axis=1, kind="stable")
            index, span = np.take_along_axis(index, order, 1), np.take_along_axis(span, order, 1)
        index, span = index.T[:-2].copy(), span.T.copy()  # long rows make quick reductions
        closeness = 1 / (span + 1e-3)
        shares = (closeness[:-2] - closeness[-2] * (1 - 1e-6)) ** 2
        shares /= np.where(shares[0] > 0, shares.sum(axis=0), np.nan)
        taken = np.where(shares > 0, 0, np.nan)
        ground = in_space(self.donors, KM_PER_METRE_OF_HEIGHT).T
        chords = sum((ground[k][index] - target[:, k]) ** 2 for k in range(3))
        chord = np.sqrt(np.fmin.reduce(chords + taken))
        distance = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))
        heights = self.donors[:, 2][index] + taken - self.targets[rows, 2]
        gap = np.maximum(np.maximum(np.fmin.reduce(heights), -np.fmax.reduce(heights)), 0)
        near = Neighbours(index.T, shares.T, distance, gap)
        if self.fading:
            shares[...] = np.nan_to_num(shares) * np.maximum(1 - span[:-2] / FADE_KM, 0) ** 3
        if self.near_only:
            shares[:, near.far] = np.nan
        return near
