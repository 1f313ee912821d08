"""What every solver is asked, and the form of its answer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.catalog.model import Model
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import GROUP, WEIGHT, Bins
from solrad_xr.engine.sample import Sample
from solrad_xr.fits.groups import Grouping, on_side
from solrad_xr.fits.stored import Fit
from solrad_xr.kernels.maths import isfinite, log, where
from solrad_xr.kernels.program import Builder, Expr, Program, Term
from solrad_xr.kernels.running import Reducer
from solrad_xr.kernels.sums import products
from solrad_xr.physics.sun import Sun

SUBSET = "_subset"
# An answer is these, then `Problem.extras`, then the weights.
REPORT = ("count", "r2", "converged")
# Every solver's rows start with these, which are 0 on a day that is not used.
USED, TARGET, MEASURED, HOURS, FIRST_OWN = range(5)


@dataclass(frozen=True)
class Problem:
    """`folds` gives each step's fold, or -1 to leave it out.

    Subset 0 is fitted on all folds. If there are several, subset 1 + f is fitted without fold f.
    """

    model: Model
    grouping: Grouping
    target: str
    folds: np.ndarray
    fewest: int
    pooled: tuple[Hashable, ...] = ()
    extras: tuple[str, ...] = ()
    hidden: tuple[int, ...] = (30,)
    seed: int = 0

    @property
    def fold_count(self) -> int:
        return int(self.folds.max(initial=0)) + 1

    @property
    def subsets(self) -> np.ndarray:
        """Which folds (columns) each subset (row) has."""
        count = self.fold_count
        return np.vstack([np.ones(count), 1 - np.eye(count)])[: 1 + count * (count > 1)]

    def bins(self, sample: Sample) -> Bins:
        """One for each fold of each group."""
        groups, folds = self.grouping.codes(sample.timeline), self.fold_count
        bins = np.where((groups < 0) | (self.folds < 0), -1, groups * folds + self.folds)
        return Bins(bins, self.grouping.calendar_groups * folds)

    def answer_sizes(self, weights: int) -> dict[str, int]:
        size = len(REPORT) + len(self.extras) + weights
        return {GROUP: self.grouping.calendar_groups, SUBSET: len(self.subsets), WEIGHT: size}

    def on_whole_records(
        self, program: Program, sample: Sample, reducer: Reducer, weights: int
    ) -> xr.Variable:
        """For solvers that need all of a location's days at once."""
        sample, tail = sample.with_whole_records(self.pooled), self.answer_sizes(weights)
        answer = blocks.summarise(program, sample, self.bins(sample), reducer, tail, self.pooled)
        return answer.isel(dict.fromkeys([sample.timeline.dim, *self.pooled], 0))


@dataclass(frozen=True)
class Solution:
    problem: Problem
    values: xr.Variable  # (…locations, GROUP, SUBSET, WEIGHT)

    @property
    def _weights(self) -> xr.Variable:
        return self.values.isel({WEIGHT: slice(len(REPORT) + len(self.problem.extras), None)})

    def report(self) -> dict[str, xr.Variable]:
        names = (*REPORT, *self.problem.extras)
        report = {name: self.values.isel({SUBSET: 0, WEIGHT: k}) for k, name in enumerate(names)}
        return report | {
            "count": report["count"].astype(np.int64),
            "converged": report["converged"] > 0,
        }

    def fit(self, sun: Sun) -> Fit:
        return Fit(self.problem.model, self.problem.grouping, sun, self._weights.isel({SUBSET: 0}))

    def held_out(self, sample: Sample) -> tuple[Fit, np.ndarray]:
        """A fit and each step's group in it, such that no step meets weights that have seen it."""
        problem = self.problem
        weights = self._weights.isel({SUBSET: slice(1, None)}).transpose(..., SUBSET, GROUP, WEIGHT)
        *outer, folds, size, width = weights.shape
        flat = xr.Variable(
            (*weights.dims[:-3], GROUP, WEIGHT), weights.data.reshape(*outer, folds * size, width)
        )
        groups = problem.grouping.codes(sample.timeline)
        known = (groups >= 0) & (problem.folds >= 0)
        groups = np.where(known, problem.folds * problem.grouping.calendar_groups + groups, -1)
        return Fit(problem.model, problem.grouping, sample.sun, flat), groups


def usable(Rs: float, probe: float) -> float:
    return where(isfinite(Rs + probe), 1.0, 0.0)


def if_used(used: float, x: float) -> float:
    return where(used > 0, x, 0.0)


def in_target(code: Builder, value: Term, is_clearness: bool, target: str, ra: Expr) -> Term:
    """Write K or Rs as the quantity whose squared error is minimised."""
    if target == "radiation":
        return code.let(value * ra) if is_clearness else value
    clearness = value if is_clearness else code.let(value / ra)
    return code.call(log, x=clearness) if target == "log" else clearness


def with_common_rows(
    code: Builder, model: Model, target: str, side: int | None, probe: Term, rows: Sequence[Term]
) -> list[Expr]:
    """Write a solver's rows. A day is used if it has good radiation and `probe` is finite."""
    used = code.call(usable, probe=on_side(code, probe, side))
    measured = code.term("Rs")
    hours = code.term("n") if SUNSHINE in model.needs and side != 0 else measured
    common = [in_target(code, measured, False, target, code.term("Ra")), measured, hours]
    return [used, *(code.call(if_used, used=used, x=row) for row in (*common, *rows))]


def pairs(size: int) -> list[tuple[int, int]]:
    """The products that fits need: a common row's mean and variance, and all among the rest."""
    return [
        (j, k)
        for j in range(size)
        for k in range(j + 1)
        if k >= FIRST_OWN or k == j or (k == USED and j < FIRST_OWN)
    ]


def as_matrix(totals: np.ndarray, pairs: list[tuple[int, int]]) -> np.ndarray:
    """The symmetric matrix whose entries at `pairs` are along the last axis."""
    j, k = np.array(pairs).T
    matrix = np.zeros((*totals.shape[:-1], j.max() + 1, j.max() + 1))
    matrix[..., j, k] = matrix[..., k, j] = totals
    return matrix


def by_subset(sums: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """Matrices as (…, bin, row, row) added up to (…, group, subset, row, row)."""
    *outer, bins, size, _ = sums.shape
    folds = subsets.shape[1]
    totals = subsets @ sums.reshape(*outer, bins // folds, folds, size * size)
    return totals.reshape(*totals.shape[:-1], size, size)


def common_sums(rows: np.ndarray, edges: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """The products of the common rows of whole records, by group and subset."""
    return by_subset(products(rows, edges, FIRST_OWN), subsets)


def spread(sums: np.ndarray, row: int) -> np.ndarray:
    """The sum of squares about the mean, of one of the common rows."""
    return sums[..., row, row] - sums[..., row, USED] ** 2 / np.maximum(sums[..., USED, USED], 1)


def worth_fitting(sums: np.ndarray, fewest: int) -> np.ndarray:
    """Enough days, and neither the pyranometer nor the sunshine recorder stuck throughout."""
    varies = [spread(sums, row) > 1e-10 * sums[..., row, row] for row in (MEASURED, HOURS)]
    return (sums[..., USED, USED] >= fewest) & varies[0] & varies[1]


def answer(
    sums: np.ndarray, good: np.ndarray, squares: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Lay out the REPORT, given the residual sum of `squares`, and the extras and weights."""
    r2 = 1 - squares / np.where(good, np.maximum(spread(sums, TARGET), 1e-300), np.nan)
    report = np.stack([sums[..., USED, USED], r2, good], axis=-1)
    return np.concatenate([report, np.where(good[..., None], values, np.nan)], axis=-1)


def invert(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pseudo-inverse of normal matrices, their rank, and which coefficients they determine."""
    gram = np.nan_to_num(gram, posinf=0, neginf=0)
    size = np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1))
    size = np.where(size > 0, size, 1)
    sizes, count = size[..., None] * size[..., None, :], gram.shape[-1]
    scaled = gram / sizes
    # No eigenvalue of a scaled matrix exceeds `count`, so its determinant bounds the least.
    hard = np.linalg.det(scaled) < 1e-9 * count ** (count - 1)
    inverse = np.linalg.inv(np.where(hard[..., None, None], np.eye(count), scaled)) / sizes
    rank, determined = np.full(hard.shape, count), np.ones(size.shape, bool)
    inverse[hard], rank[hard], determined[hard] = _by_eigenvectors(gram[hard], scaled[hard])
    return inverse, rank, determined


def _by_eigenvectors(gram: np.ndarray, scaled: np.ndarray) -> tuple[np.ndarray, ...]:
    rank = (np.linalg.eigvalsh(scaled) > 1e-11).sum(-1)
    values, vectors = np.linalg.eigh(gram)
    kept = (np.arange(gram.shape[-1], 0, -1) <= rank[..., None]) & (values > 0)
    vectors = vectors * kept[..., None, :]
    inverse = (vectors / np.where(kept, values, 1)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    return inverse, rank, (vectors**2).sum(-1) > 1 - 1e-6


def ridge(
    gram: np.ndarray, right: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and the sum of squares that they explain."""
    weights = np.linalg.solve(gram + penalty, right[..., None])
    return weights[..., 0], (weights[..., 0] * (2 * right - (gram @ weights)[..., 0])).sum(-1)


def standard_errors(
    inverse: np.ndarray, determined: np.ndarray, squares: np.ndarray, freedom: np.ndarray
) -> np.ndarray:
    variance = (
        np.diagonal(inverse, axis1=-2, axis2=-1) * (squares / np.maximum(freedom, 1))[..., None]
    )
    return np.sqrt(np.where(determined, variance, np.nan))
