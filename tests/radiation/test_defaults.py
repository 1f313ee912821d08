"""What a call with no options gives, for steps of any length."""

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError


@pytest.fixture
def gappy(demo):
    return demo.assign(sunshine=demo.sunshine.where(demo.time.dt.day % 3 > 0))


def test_days_get_worldwide_everywhere(gappy, solrad, tmp_path):
    rs = gappy.solrad.estimate()
    assert rs.notnull().all() and rs.model == "worldwide"
    xr.testing.assert_identical(gappy.solrad.interval(), gappy.solrad.interval("worldwide"))
    assert gappy.solrad.evaluate().model == "worldwide"
    gappy.to_netcdf(tmp_path / "in.nc")
    solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc")
    assert_allclose(xr.load_dataset(tmp_path / "out.nc").rsds, rs, rtol=1e-5)


@pytest.mark.parametrize(("name", "k"), [(None, 0.16), ("coastal", 0.19)])
def test_fao56_chooses_day_by_day(name, k, gappy):
    Ra, N = plain.sun(gappy.lat, gappy.time.dt.dayofyear)
    K = (0.25 + 0.5 * gappy.sunshine / N).fillna(k * np.sqrt(gappy.tasmax - gappy.tasmin))
    assert_allclose(gappy.solrad.estimate("fao56", coefficients=name), K * Ra, rtol=1e-5)


@pytest.mark.parametrize(
    ("coefficients", "model"),
    [
        ({"a": 0.2, "b": 0.55}, "angstrom"),
        ({"a": 0.17}, "hargreaves"),
        ("coastal", "hargreaves"),
        ("karaj", "angstrom"),
        ("bahel", "cubic"),
    ],
)
def test_coefficients_imply_their_model(coefficients, model, demo):
    assert demo.solrad.estimate(coefficients=coefficients).model == model


def periods(days, kind):
    """For each day, the stamp of its period."""
    dekad = 10 * np.minimum((days.day - 1) // 10, 2)
    start = days - pd.to_timedelta(days.day - 1 - dekad, "D")
    return {
        "dekads by start": start,
        "dekads by end": pd.Series(days).groupby(start).transform("max"),
        "8 days, anew each year": days - pd.to_timedelta((days.day_of_year - 1) % 8, "D"),
        "weeks that end on Sunday": days + pd.to_timedelta(6 - days.dayofweek, "D"),
        **{f"{n}D": days[np.arange(len(days)) // n * n] for n in (5, 7, 10)},
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        *("5D", "7D", "10D", "dekads by start", "dekads by end"),
        *("8 days, anew each year", "weeks that end on Sunday"),
    ],
)
def test_means_of_several_days_get_their_own_sun(kind, demo, solrad, tmp_path):
    Ra, N = plain.sun(demo.lat, demo.time.dt.dayofyear)
    stamps = xr.DataArray(np.array(periods(demo.indexes["time"], kind)), dims="time", name="t")
    daily = demo[["sunshine"]].assign(Ra=Ra, N=N).drop_attrs(deep=False)
    means = daily.groupby(stamps).mean().rename(t="time").isel(time=slice(1, -2))
    ds, expected = means[["sunshine"]], (0.25 + 0.5 * means.sunshine / means.N) * means.Ra
    ds.sunshine.attrs["units"] = "h"
    ds.to_netcdf(tmp_path / "in.nc")
    solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc")
    out = xr.load_dataset(tmp_path / "out.nc")
    for rs in (ds.solrad.estimate(), out.rsds, out.assign(ds).solrad.estimate()):
        assert_allclose(
            rs, expected.transpose(*rs.dims), rtol=3e-3
        )  # a step may span a leap year's end
    with pytest.raises(SolradError, match="needs daily values"):
        ds.solrad.estimate("worldwide")


def test_ten_day_totals_are_refused_until_they_are_said_to_be(demo):
    means = demo[["sunshine"]].isel(time=slice(1460)).resample(time="10D").mean(keep_attrs=True)
    totals = means.assign(sunshine=(10 * means.sunshine).assign_attrs(units="h"))
    for ds in (totals, totals.chunk()):
        with pytest.raises(SolradError, match="total"):
            ds.solrad.estimate().compute()
    totals.sunshine.attrs["stands_for"] = "sum"
    assert_allclose(totals.solrad.estimate(), means.solrad.estimate(), rtol=1e-5)


def test_six_hourly_temperatures_give_no_extremes():
    time = pd.date_range("2001-06-01", periods=40, freq="6h")
    ds = plain.series(time, tas=15 + 6 * np.sin((time.hour - 9) / 12 * np.pi))
    with pytest.warns(match="tasmax and tasmin are left out"):
        assert list(ds.solrad.daily()) == ["tas"]
    assert "tasmax" in ds.solrad.daily(trust="step")


def test_a_sum_at_midnight_must_say_which_day_it_is_of():
    time, attrs = (
        pd.date_range("2001-06-02", periods=9),
        {"units": "J m-2", "GRIB_stepType": "accum"},
    )
    ds = xr.Dataset({"ssrd": ("time", 1e6 * np.arange(11, 20), attrs)}, {"time": time, "lat": 40.0})
    with pytest.raises(SolradError, match="ERA5-Land"):
        ds.solrad.components()
    ds.ssrd.attrs["stands_for"] = "sum, ending"
    assert_allclose(ds.solrad.tilted(0, 180)[:-1], np.arange(12, 20))


def test_the_command_pools_its_scores_and_names_what_was_fitted(demo, solrad, tmp_path):
    demo.to_netcdf(tmp_path / "in.nc")
    models = "--model", "angstrom", "--model", "angstrom:fao56"
    said = solrad("compare", tmp_path / "in.nc", *models, "--by", "season", "--test", 2014)[1]
    fit = demo.sel(time=slice("2013")).solrad.calibrate("angstrom", by="season")
    test = demo.sel(time="2014")
    for label, model in (("angstrom (fitted)", fit), ("angstrom:fao56", "angstrom")):
        error = (test.solrad.estimate(model) - test.rsds).astype(float)
        spread = test.rsds.where(error.notnull()).var()
        row = next(line for line in said.splitlines() if label in line).split()[-7:-2]
        del row[3]  # the correlation
        expected = [(error**2).mean() ** 0.5, abs(error).mean(), error.mean()]
        assert_allclose(
            np.array(row, float), [*expected, 1 - (error**2).mean() / spread], atol=1e-3
        )


@pytest.mark.parametrize(
    "command",
    ["components --astronomy cooper", "estimate --daily --step daily", "daily --morning"],
)
def test_an_option_without_effect_is_refused(command, demo, solrad, tmp_path):
    demo.to_netcdf(tmp_path / "in.nc")
    status, _, errors = solrad(*command.split(), tmp_path / "in.nc", "-o", tmp_path / "out.nc")
    assert status == 2 and [x for x in command.split() if x.startswith("--")][-1] in errors


def test_options_reach_the_stations(demo, solrad, tmp_path):
    ds = demo.sel(time="2011")
    target, stations = ds.isel(station=[0]).drop_vars("rsds"), ds.isel(station=[1, 2])
    hours = stations.solrad.hourly()[["rsds"]]
    for name, data in (("target", target), ("days", stations), ("hours", hours)):
        data.to_netcdf(tmp_path / f"{name}.nc")
    for k, (name, options, expected) in enumerate(
        [
            (
                "days",
                ["--astronomy", "spencer"],
                target.solrad.blend(stations, astronomy="spencer"),
            ),
            ("days", ["--morning"], target.solrad.blend(stations, morning=True)),
            (
                "hours",
                ["--daily", "--utc-offset", "solar"],
                target.solrad.blend(hours.solrad.daily("solar")),
            ),
        ]
    ):
        files = tmp_path / "target.nc", "--stations", tmp_path / f"{name}.nc"
        status, _, errors = solrad("blend", *files, *options, "-o", tmp_path / f"{k}.nc")
        assert status == 0, errors
        assert_allclose(xr.load_dataset(tmp_path / f"{k}.nc").rsds, expected.rsds, rtol=1e-4)
        assert abs(expected.rsds - target.solrad.blend(stations).rsds).max() > 0.01
