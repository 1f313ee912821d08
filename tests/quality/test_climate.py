"""`qc` keeps a smooth change, repairs a step on top of it, and stops where the fault stops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solrad_xr


@pytest.fixture(scope="module")
def ds():
    return solrad_xr.demo_dataset().isel(station=slice(3))


def scaled(ds, factor):
    return ds.assign(rsds=ds.rsds.copy(data=ds.rsds * factor))


def years(ds):
    return (ds.time - ds.time[0]) / np.timedelta64(365, "D")


@pytest.mark.parametrize("rate", [-0.01, 0.01])
def test_a_trend_of_the_sky_is_kept_and_reported(rate, ds):
    checked = scaled(ds, np.exp(rate * (years(ds) - 10 * (rate > 0)))).solrad.qc()
    assert (checked.factor == 1).all()
    assert checked.witness.flag_meanings.split()[-1] == "smooth_change"
    assert (checked.witness & checked.witness.flag_masks[-1]).all()


@pytest.mark.parametrize("rate", [-0.012, 0.012])
def test_a_trend_does_not_reach_into_years_that_were_not_measured(rate, ds):
    dates = np.arange("1980", "2050", dtype="datetime64[D]").astype(ds.time.dtype)
    ds = scaled(ds, np.exp(rate * (years(ds) - 10 * (rate > 0)))).isel(station=0)
    assert (ds.reindex(time=dates).solrad.qc().factor == 1).all()


def test_a_drift_too_fast_for_the_sky_is_repaired(ds):
    checked = scaled(ds, np.exp(-0.03 * years(ds))).solrad.qc()
    assert_allclose(
        (checked.rsds / ds.rsds).sel(time="2020").mean("time"), 1, atol=0.11
    )  # from 0.75


def test_a_step_is_repaired_and_the_trend_under_it_is_kept(ds):
    sky, low = np.exp(-0.008 * years(ds)), ds.time.dt.year.isin([2017, 2018])
    checked = scaled(ds, sky * (1 - 0.3 * low)).solrad.qc()
    assert_allclose((checked.rsds / ds.rsds / sky).groupby("time.year").mean(), 1, atol=0.025)


@pytest.mark.parametrize("unit", [1000, 100, 1 / 0.0864])
@pytest.mark.parametrize("days", [9, 14, 24, 100])
def test_a_repair_ends_with_its_fault(days, unit, ds):
    ds = ds.isel(station=0, time=slice(730)).drop_vars(["sunshine", "clt"])
    sound = ds.solrad.qc().rsds
    for start in range(150, 166, 3):
        faulty = (np.arange(730) >= start) & (np.arange(730) < start + days)
        found = scaled(ds, np.where(faulty, unit, 1)).solrad.qc().rsds
        assert_allclose(found[~faulty].fillna(0), sound[~faulty].fillna(0))
        assert not (abs(found / ds.rsds - 1)[faulty] > 0.2).any()
