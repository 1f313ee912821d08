"""The statistics behind `qc`, against plain implementations on synthetic series."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.kernels import jit
from solrad_xr.quality.faults import correlations, day_checks, levels, series, stuck


@pytest.fixture(autouse=True, params=[True, False], ids=["interpreted", "compiled"])
def both_ways(request):
    with np.errstate(all="ignore"), jit.interpreted(request.param):
        yield


@pytest.mark.parametrize("seed", range(20))
def test_quantile_with_ties_gaps_and_infinities(seed):
    rng = np.random.default_rng(seed)
    rows, q = rng.choice([-np.inf, np.inf, np.nan, *rng.normal(size=seed)], (4, seed)), rng.random()
    ordered = [np.sort(row[~np.isnan(row)]) for row in rows]
    expected = [x[round(q * (len(x) - 1))] if len(x) else np.nan for x in ordered]
    assert_array_equal(series.quantile(rows, q), expected)
    assert_array_equal(series.quantile(rows[0], q), expected[0])


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_the_cheapest_of_all(seed):
    costs = np.random.default_rng(seed).random((2, 3, 6))
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    totals = costs[:, paths, np.arange(6)].sum(axis=2) + 0.3 * (np.diff(paths) != 0).sum(axis=1)
    assert_array_equal(series.best_path(costs, 0.3), paths[totals.argmin(axis=1)])


def test_a_level_passes_over_gaps_and_a_lone_outlier():
    expected = np.array([np.repeat([0.0, -0.3], 20), np.repeat([0.1, np.nan], 20)])
    expected[0, 18:23] = np.nan
    values = expected.copy()
    values[0, 5] = 0.15
    assert_allclose(levels.steady(values, np.full((2, 40), 0.03)), expected, atol=0.02)


def test_correlations_pair_only_the_chosen_days():
    rng = np.random.default_rng(0)
    change, among = rng.normal(size=(3, 400)), rng.random(400) < 0.7
    change[rng.random(change.shape) < 0.1] = change[1] = change[:, 0] = np.nan
    found, variance = correlations.lagged(change, np.flatnonzero(among), 2)
    for (a, b), lag in itertools.product([(0, 2), (2, 0), (2, 2)], range(-2, 3)):
        days = [t for t in range(400) if 0 <= t + lag < 400 and among[t] and among[t + lag]]
        pairs = np.array([(change[a, t], change[b, t + lag]) for t in days])
        x, y = pairs[np.isfinite(pairs).all(axis=1)].T
        assert found[a, b, 2 + lag] == pytest.approx(x @ y / np.sqrt(x @ x * (y @ y)))
        assert variance[a, b, 2 + lag] == 1.5 / len(x)
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize("seed", range(15))
def test_long_runs_are_those_of_each_record_s_known_values(seed):
    rng = np.random.default_rng(seed)
    rows, shortest, expected = rng.choice([0, 1, 1, 1, 2, np.nan], (4, 30)), 2 + seed % 5, []
    rows[seed % 4] = np.nan
    for k, row in enumerate(rows):
        for value, steps in itertools.groupby(np.flatnonzero(~np.isnan(row)), row.__getitem__):
            if len(steps := list(steps)) >= shortest and value < 2:
                expected.append((k, slice(steps[0], steps[-1] + 1)))
    assert stuck.long_runs(rows, shortest, 0.0, 1.5) == expected


@pytest.mark.parametrize("seed", range(15))
def test_radiation_is_stuck_only_on_consecutive_dates_of_one_record(seed):
    rng = np.random.default_rng(seed)
    rows, day = rng.choice([0, 5, 5, 5, 5, np.nan], (3, 40)), rng.choice([1] * 9 + [2], 40).cumsum()
    expected = np.zeros(rows.shape, bool)
    for k, t in itertools.product(range(3), range(37)):
        expected[k, t : t + 4] |= (rows[k, t : t + 4] == 5).all() and day[t + 3] - day[t] == 3
    assert_array_equal(day_checks.stuck(rows, day, 4), expected)


@pytest.mark.parametrize("shape", [(0, 2), (5, 0)])
def test_a_record_without_days_or_stations_has_an_empty_result(shape):
    units = {"rsds": "MJ m-2 d-1", "tasmax": "degC", "tasmin": "degC"}
    ds = xr.Dataset(
        {k: (("time", "station"), np.ones(shape), {"units": x}) for k, x in units.items()},
        {"time": xr.date_range("2001", periods=shape[0]), "lat": ("station", np.ones(shape[1]))},
    )
    for given in (ds, ds.chunk()):
        assert {x.shape for x in given.solrad.qc().compute().values()} == {shape}
