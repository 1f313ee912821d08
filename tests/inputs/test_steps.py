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
