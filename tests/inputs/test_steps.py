"""What a step stands for: one synthetic truth, written in each provider's convention."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError, SolradWarning

HOURS = pd.date_range("2020-06-01", periods=6 * 24, freq="h")
ENDS, HOUR = HOURS + pd.Timedelta(hours=1), pd.Timedelta(hours=1)
SKY = np.repeat([0.9, 0.5, 1, 0.3, 0.8, 0.6], 24)
JOULES = 3600 * 800 * SKY * np.cos((HOURS.hour.values - 11.5) * np.pi / 12).clip(0)
TRUTH = JOULES.reshape(-1, 24).sum(axis=1) / 1e6
FROM_MIDNIGHT = JOULES.reshape(-1, 24).cumsum(axis=1).ravel()


def series(time, name, values, units, **attrs):
    variables = {name: ("time", values, {"units": units, **attrs})}
    return xr.Dataset(variables, {"time": time, "lat": 5.0, "lon": 0.0})


KINDS = {
    "sum": series(ENDS, "ssrd", JOULES, "J m**-2"),
    "running sum, ending, anew every 24 h": series(
        ENDS, "surface_solar_radiation_downwards", FROM_MIDNIGHT, "J m**-2"
    ),
    "running sum": series(ENDS, "ssrd", JOULES.cumsum(), "J m**-2", GRIB_stepType="accum"),
    "running mean": series(
        ENDS, "rsds", JOULES.cumsum() / np.arange(1, 145) / 3600, "W m-2", GRIB_stepType="avg"
    ),
    "mean": series(HOURS, "rsds", np.where(JOULES > 0, JOULES / 3600, np.nan), "W m-2"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chunk", [None, 5, 31])
def test_each_kind_gives_the_same_days(kind, chunk):
    ds = KINDS[kind].chunk(time=chunk) if chunk else KINDS[kind]
    assert_allclose(ds.solrad.daily().rsds, TRUTH, rtol=1e-6)
    assert KINDS[kind].solrad.inputs().stands_for["rsds"].startswith(kind)


def test_a_running_total_with_one_wet_day():
    rain = np.zeros(144)
    rain[58:72] = [1, 3, *[4] * 12]
    assert_allclose(series(HOURS, "rain", rain, "mm").solrad.daily().pr[:5], [0, 0, 4, 0, 0])
    rain[58:69] = 0  # three equal hours before midnight might be either
    late = series(HOURS, "rain", rain, "mm")
    with pytest.raises(SolradError, match="may be a running total") as caught:
        late.solrad.daily()
    for fix, total in zip(caught.value.fixes, (12, 4), strict=True):
        late.rain.attrs["stands_for"] = fix.value
        assert late.solrad.daily().pr.sum() == total


def test_one_wet_day_of_a_total_that_starts_anew_in_the_morning():
    rain = np.zeros(144)
    rain[62:82] = [1, 3, *[4] * 18]
    ds = series(HOURS, "rain", rain, "mm")
    with pytest.raises(SolradError, match="may be a running total"):
        ds.solrad.daily()
    ds.rain.attrs["stands_for"] = "running sum"
    assert ds.solrad.daily().pr.sum() == 4


def test_sums_of_six_hours_that_happen_to_rise_are_not_taken_for_a_running_total():
    sums = np.outer(SKY[::24], [0, 0, 9e6, 12e6]).ravel()  # as at 95°W
    ds = series(ENDS[5::6], "rsds", sums, "J m-2", GRIB_stepType="accum")
    with pytest.raises(SolradError, match="may be a running total"):
        ds.solrad.daily()
    ds.rsds.attrs["stands_for"] = "sum"
    assert_allclose(ds.solrad.daily().rsds, 21 * SKY[::24])


@pytest.mark.parametrize("hours", [1, 3])
def test_an_amount_that_grib_calls_an_instant(hours):
    """GFS's sunshine adds up for six hours."""
    seconds = (1200.0 * (JOULES > 0)).reshape(-1, 6).cumsum(axis=1).ravel()
    ds = series(ENDS, "sunshine", seconds, "s", GRIB_stepType="instant")
    assert_allclose(ds.isel(time=slice(hours - 1, None, hours)).solrad.daily().sunshine, 4)


def test_values_that_no_hour_can_have_are_gaps():
    light, oktas, air = JOULES / 3600, np.full(144, 8.0), np.full(144, 10.0)
    light[36], oktas[:12], oktas[30:36], air[50] = 9999, -1, 9, -9999
    parts = ("rsds", light, "W h m-2"), ("clt", oktas, "oktas"), ("tas", air, "degC")
    days = xr.merge([series(HOURS, *part) for part in parts], compat="equals").solrad.daily()
    assert_allclose(days.rsds, np.where(np.arange(6) == 1, np.nan, TRUTH))
    assert_allclose(days.clt, [np.nan, *[100] * 5])
    assert_allclose(days.tasmin, 10)


def test_sunshine_with_no_steps_at_night():
    ds = series(HOURS, "sunshine", 30.0 * (JOULES > 0), "min")
    assert_allclose(ds.isel(time=abs(HOURS.hour - 11.5) < 9).solrad.daily().sunshine, 6)


def test_uneven_steps_are_called_so():
    gaps = np.random.default_rng(0).integers(30, 200, 3000)
    stamps = HOURS[0] + pd.to_timedelta(gaps.cumsum(), "s")
    with pytest.raises(SolradError, match="uneven"):
        series(stamps, "tas", gaps / 10, "degC").solrad.daily()


@pytest.mark.parametrize(("units", "scale"), [("W m-2", 1 / 3600), ("MJ m-2", 1e-6)])
def test_hourly_radiation_without_a_unit_shows_it_by_its_peaks(units, scale):
    hours = pd.date_range(HOURS[0], periods=720, freq="h")
    ds = series(hours, "rsds", np.tile(JOULES, 5) * scale, "")
    with pytest.warns(SolradWarning, match=f"is in {units}"):
        assert_allclose(ds.solrad.daily().rsds, np.tile(TRUTH, 5))


def test_one_hour_in_three_and_the_statement_that_settles_it():
    ds = KINDS["sum"].isel(time=slice(2, None, 3))
    with pytest.warns(SolradWarning, match="one hour in 3 h"):
        assert_allclose(ds.solrad.daily().rsds, TRUTH, rtol=0.03)
    ds.ssrd.attrs["stands_for"] = "sum over 1 h, ending"
    assert_allclose(ds.solrad.daily().rsds, TRUTH, rtol=0.03)
    ds.ssrd.attrs["stands_for"] = "something"
    with pytest.raises(SolradError, match="Give one of"):
        ds.solrad.daily()


def test_steps_that_lengthen():
    ds = KINDS["running sum"].isel(time=np.r_[0:72, 74:144:3])
    assert_allclose(ds.solrad.daily().rsds, TRUTH, rtol=1e-6)


def test_a_day_of_23_hours():
    time = pd.date_range("2020-03-28", "2020-03-30 23:00", freq="h", tz="Europe/Paris")
    rain = series(time, "pr", np.ones(len(time)), "mm").solrad.daily().pr
    assert_allclose(rain, [24, 23, 24])


def test_variables_on_their_own_time_axes():
    heat = series(HOURS[::3], "tas", np.arange(48.0) % 8, "degC").rename(time="time1")
    days = xr.merge([KINDS["sum"], heat], compat="override").solrad.daily()
    assert_allclose(days.rsds, TRUTH, rtol=1e-6)
    assert_allclose(days.tasmax, 7)


def test_empty_days_are_explained():
    ds = series(HOURS, "tas", np.where(HOURS.hour % 2, np.nan, 20), "degC")
    with pytest.warns(SolradWarning, match="days of 'tas' are missing"):
        ds.solrad.daily()


def test_days_beyond_the_top_of_the_atmosphere_are_refused():
    with pytest.raises(SolradError, match="top of the atmosphere"):
        series(ENDS, "ssrd", FROM_MIDNIGHT, "J m-2", stands_for="sum").solrad.daily()


def test_an_extreme_is_no_mean_and_no_total():
    days = HOURS[::24]
    for name, units, method in (("hursmin", "%", "minimum"), ("pr", "mm h-1", "maximum")):
        ds = series(days, name, np.full(6, 40.0), units, cell_methods=f"time: {method}")
        assert not {"hurs", "pr"} & set(ds.solrad.inputs().index)


def test_daymet_s_mean_over_daylight():
    ds = series(HOURS[::24], "srad", TRUTH * 1e6 / 53000, "W m-2")
    ds["dayl"] = "time", np.full(6, 53000.0), {"units": "s"}
    parts = ds.solrad.components()
    assert_allclose(parts.diffuse + parts.direct, TRUTH, rtol=1e-5)
