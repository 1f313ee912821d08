"""The extended models' optional inputs, transfer and intervals."""

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError, SolradWarning

EXTENDED = ["extended", "extended_temperature"]


@pytest.mark.parametrize("model", EXTENDED)
def test_a_day_without_an_input_uses_the_fit_without_it(model, demo):
    fit, dry = demo.solrad.calibrate(model), demo.drop_vars(["pr", "clt"])
    expected = dry.solrad.estimate(dry.solrad.calibrate(model))
    assert_allclose(dry.solrad.estimate(fit), expected, rtol=1e-5)
    gaps = demo.assign({name: demo[name].where(demo.time.dt.day != 9) for name in ("pr", "clt")})
    rs, ninth = gaps.solrad.estimate(fit), demo.time.dt.day == 9
    assert rs.notnull().all()
    assert_allclose(rs[ninth], expected[ninth], rtol=1e-5)


def test_an_input_that_the_fit_never_saw_is_ignored(demo):
    ds = demo.assign(pr=demo.pr * np.nan)
    fit = ds.solrad.calibrate("extended")
    assert_allclose(demo.solrad.estimate(fit), ds.solrad.estimate(fit))


@pytest.mark.parametrize("model", EXTENDED)
def test_neighbours_are_found_by_date(model, demo):
    fit, kept = (
        demo.solrad.calibrate(model),
        np.random.default_rng(0).random(demo.sizes["time"]) < 0.8,
    )
    expected = demo.where(xr.DataArray(kept, dims="time")).solrad.estimate(fit)[kept]
    for ds in (demo.isel(time=kept), demo.isel(time=kept).chunk(time=37)):
        assert_allclose(ds.solrad.estimate(fit), expected)
        assert_allclose(ds.isel(time=slice(None, None, -1)).solrad.estimate(fit), expected[::-1])


def target(ds, **place):
    return ds.isel(station=0, drop=True).assign_coords(
        {"lat": 36.8, "lon": 49.9, "elevation": 500.0} | place
    )


@pytest.mark.parametrize("model", ["angstrom", "bristow_campbell", "chen", "ann5", "extended"])
def test_a_transfer_predicts_between_its_donors(model, demo):
    ds = demo.isel(time=slice(730))
    fit, here = ds.solrad.calibrate(model, **({"hidden": 3} if model == "ann5" else {})), target(ds)
    donors = xr.concat(
        [here.solrad.estimate(fit.isel(station=k).reset_coords(drop=True)) for k in range(3)],
        "donor",
    )
    rs = here.solrad.estimate(here.solrad.transfer(fit))
    assert ((rs > donors.min("donor") - 0.15) & (rs < donors.max("donor") + 0.15)).all()
    assert_allclose(ds.solrad.estimate(ds.solrad.transfer(fit)), ds.solrad.estimate(fit), rtol=1e-4)


def test_nonlinear_curves_are_blended_rather_than_coefficients(demo):
    ds = demo.isel(station=[0, 1]).assign_coords(
        lat=("station", [36.0, 36.0]), lon=("station", [49.0, 51.0]), elevation=0.0
    )
    values = {"a": [0.7, 0.7], "b": [0.2, 0.002], "c": [0.8, 2.8]}
    fit = ds.solrad.calibrate("bristow_campbell").assign(
        {k: ("station", v) for k, v in values.items()}
    )
    middle = target(demo, lat=36.0, lon=50.0, elevation=0.0)
    expected = (
        sum(
            middle.solrad.estimate("E8", coefficients={k: v[i] for k, v in values.items()})
            for i in (0, 1)
        )
        / 2
    )
    averaged = middle.solrad.estimate("E8", coefficients={k: np.mean(v) for k, v in values.items()})
    blended = middle.solrad.estimate(middle.solrad.transfer(fit))
    assert abs(blended - expected).mean() < abs(averaged - expected).mean() / 4


def test_height_counts_and_empty_stations_do_not(demo):
    ds = demo.assign_coords(lat=36.0, lon=50.0)
    fit = ds.solrad.calibrate("angstrom").assign(a=("station", [0.1, np.nan, 0.3]))
    low, high = (
        target(demo, lat=36.1, lon=50.0, elevation=z).solrad.transfer(fit).a for z in (10.0, 1300.0)
    )
    assert (low, high) == (pytest.approx(0.1, abs=0.005), pytest.approx(0.3, abs=0.005))


def test_far_targets_get_a_warning(demo):
    fit = demo.solrad.calibrate("angstrom", by="season")
    with pytest.warns(SolradWarning, match="2000 m beyond"):
        target(demo, elevation=3300.0).solrad.transfer(fit)
    with pytest.warns(SolradWarning, match="1 of 1 targets lie far outside"):
        south = target(demo, lat=-36.0).solrad.transfer(fit.isel(station=[0]))
    assert south.a.sel(season="DJF") == fit.a.sel(season="JJA")[0]
    with pytest.raises(SolradError, match="where its stations are"):
        demo.solrad.transfer(demo.solrad.calibrate("angstrom", pool="station"))


def test_to_a_grid_and_through_a_file(demo, tmp_path):
    ds = plain.grid(1, (6, 5))
    ds.solrad.transfer(demo.solrad.calibrate("extended_temperature")).to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    assert fit.variant.values.tolist() == ["base", "neighbours"]
    cell = ds.isel(y=4, x=3)
    expected = cell.solrad.estimate(
        cell.solrad.transfer(demo.solrad.calibrate("extended_temperature"))
    )
    assert_allclose(ds.chunk(time=50, y=4).solrad.estimate(fit)[:, 4, 3], expected, rtol=1e-6)


def test_cross_validation_by_station(demo):
    fit, here = demo.solrad.calibrate("angstrom"), demo.isel(station=1)
    expected = here.solrad.evaluate(here.solrad.transfer(fit.drop_isel(station=1))).rmse
    assert_allclose(demo.solrad.cross_validate("angstrom", leave_out="station").rmse[1], expected)
    with pytest.raises(SolradError, match="year, station"):
        demo.solrad.cross_validate("angstrom", leave_out="month")


def test_interval_width_follows_the_season_and_the_sky():
    time, rng = pd.date_range("2001", "2010-12-31"), np.random.default_rng(0)
    s, ra = rng.random(len(time)), plain.sun(40, time.day_of_year.to_numpy())[0]
    sigma = np.where(time.month.isin([6, 7, 8]), 0.04, 0.02) * (1.4 - 0.8 * s)
    ds = plain.series(time, sunshine_fraction=s, rsds=(0.2 + 0.5 * s + rng.normal(0, sigma)) * ra)
    band = (
        ds.drop_vars("rsds").chunk(time=999).solrad.interval(ds.solrad.calibrate("angstrom"), 0.8)
    )
    assert_allclose((band.upper - band.lower) / 2, 1.2816 * sigma * ra, rtol=0.15)
    with pytest.raises(SolradError, match="between 0 and 1"):
        ds.solrad.interval(ds.solrad.calibrate("angstrom"), 90)


def test_interval_errors_are_from_unseen_days(demo):
    ds = demo.isel(station=0, time=slice(120))
    fit = ds.solrad.calibrate("ann3", hidden=40)
    seen = ds.solrad.evaluate(fit, on="clearness").mabe
    band = ds.solrad.interval(fit, 0.575)  # one mean absolute error either side
    assert ((band.upper - band.lower) / 2 / ds.solrad.astronomy().ra).mean() > 1.2 * seen
