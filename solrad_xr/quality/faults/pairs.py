"""The correlations, at a few lags, of rows that have gaps."""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import SUMMING, helper, in_python
from solrad_xr.quality.faults.segmentation import run_end


def _plain(values: np.ndarray, among: np.ndarray, reach: int, fewest: int) -> np.ndarray:
    known = among & ~np.isnan(values)
    ones, x, steps = known.astype(float), np.where(known, values, 0), len(among)
    factors = ((ones, ones), (x, x), (x * x, ones), (ones, x * x))
    count, xy, xx, yy = (
        np.dstack([a[:, : max(steps - lag, 0)] @ b[:, lag:].T for lag in range(reach + 1)])
        for a, b in factors
    )
    usable = np.where((count >= fewest) & (xx * yy > 0), 1, np.nan)
    later = np.array([xy / np.sqrt(usable * xx * yy), usable * count])
    return np.concatenate([later.swapaxes(1, 2)[..., :0:-1], later], axis=-1)


@helper
def _chosen(
    values: np.ndarray, among: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The values with 0 for a gap, and 1 where there is a value; and how many columns they fill.

    Of the steps that are left out, only as many are kept as a lag could span.
    """
    shape = len(values), among.sum() + reach * ((among[1:] < among[:-1]).sum() + 1)
    chosen, has, start, size = np.empty(shape), np.empty(shape), 0, 0
    while start < len(among):
        stop, wanted = run_end(among, start), among[start]
        length = stop - start if wanted else min(stop - start, reach)
        for row in range(len(values)):
            given, x, has_x = values[row, start:], chosen[row, size:], has[row, size:]
            for t in range(length):
                known = wanted & (not isnan(given[t]))
                x[t], has_x[t] = given[t] if known else 0.0, known
        start, size = stop, size + length
    return chosen, has, size


@in_python(_plain, forceinline=False, fastmath=SUMMING)
def correlations(values: np.ndarray, among: np.ndarray, reach: int, fewest: int) -> np.ndarray:
    """The correlations about 0 and then their counts of pairs, as (row of x, row of y, lag).

    y is from `reach` steps before x to as many after it. A pair counts if both are known, and both
    steps are `among` them. With under the `fewest` pairs, the results are NaN.
    """
    chosen, has, size = _chosen(values, among, reach)
    out = np.full((2, len(values), len(values), 2 * reach + 1), np.nan)
    rows = [row for row in range(len(values)) if (has[row, :size] > 0).sum() >= fewest]
    for a in rows:
        for b in rows:
            for lag in range(int(b < a), reach + 1):
                x, has_x, y, has_y = chosen[a], has[a], chosen[b, lag:size], has[b, lag:size]
                count = xy = xx = yy = 0.0
                for t in range(len(y)):
                    count += has_x[t] * has_y[t]
                    xy += x[t] * y[t]
                    xx += x[t] * x[t] * has_y[t]
                    yy += y[t] * y[t] * has_x[t]
                if count >= fewest and xx * yy > 0:
                    out[0, a, b, reach + lag] = out[0, b, a, reach - lag] = xy / np.sqrt(xx * yy)
                    out[1, a, b, reach + lag] = out[1, b, a, reach - lag] = count
    return out
