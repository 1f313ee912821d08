import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr import SolradError, SolradWarning, read_table

HOURS = pd.date_range("2001-06-01", periods=5 * 24, freq="h")
LONS = [0, 100, 250, 179.0]


def field(values, units, **attrs):
    return ("time", "x"), values, {"units": units, **attrs}


@pytest.fixture(scope="module")
def ds():
    rng, solar = np.random.default_rng(0), HOURS.hour.to_numpy()[:, None] * 15 + np.array(LONS)
    light = np.maximum(-np.cos(np.radians(solar)), 0) * rng.uniform(300, 900, solar.shape)
    return xr.Dataset(
        {
            "t2m": field(285 + light / 80 + rng.random(solar.shape), "K"),
            "rsds": field(light, "W m-2"),
            "pr": field(rng.random(solar.shape) / 3600, "kg m-2 s-1"),
            "sund": field(light / 15, "min"),
            "hurs": field(rng.random(solar.shape), "1"),
        },
        {"time": HOURS, "lat": 40.0, "lon": ("x", LONS)},
    )


def by_pandas(series, hours, how):
    days = series.shift(hours, "h").resample("D")
    return days.agg(how).where(days.count() >= (24 if how == "sum" else 22))


@given(st.sampled_from([0, -8, 5, "solar"]), st.integers(1, 130), st.integers(1, 4))
def test_each_role_in_its_own_way(ds, offset, steps, places):
    lazy = ds.chunk(time=steps, x=places).solrad.daily(offset)
    days = lazy.compute()
    xr.testing.assert_allclose(days, ds.transpose().solrad.daily(offset).transpose("time", ...))
    for k, zone in enumerate([0, 7, -7, 12] if offset == "solar" else [offset] * 4):
        t = ds.isel(x=k).to_dataframe()
        for role, series, how in [
            ("tasmax", t.t2m - 273.15, "max"),
            ("tasmin", t.t2m - 273.15, "min"),
            ("rsds", t.rsds * 0.0036, "sum"),
            ("pr", t.pr * 3600, "sum"),
            ("sunshine", t.sund / 60, "sum"),
            ("hurs", t.hurs * 100, "mean"),
        ]:
            assert_allclose(days[role][:, k].dropna("time"), by_pandas(series, zone, how).dropna())


def test_stamps_that_close_their_hour_and_amounts_that_accumulate(ds):
    expected = ds.solrad.daily("solar").rsds
    ending = (ds.rsds * 3600).assign_attrs(units="J m**-2")
    piled = ending.groupby("time.date").cumsum()
    late = {"time": HOURS + pd.Timedelta("1h")}
    for ssrd in (
        ending,
        ending.copy(data=piled.transpose(*ending.dims).values),
    ):  # ERA5, and ERA5-Land
        for era in (ssrd.to_dataset(name="ssrd"), ssrd.chunk(time=30).to_dataset(name="ssrd")):
            assert_allclose(era.assign_coords(late).solrad.daily("solar").rsds, expected)
    bounded = ds.assign_coords(late).assign(
        edges=(("time", "two"), np.stack([HOURS, late["time"]], 1))
    )
    bounded.time.attrs["bounds"] = "edges"
    assert_allclose(bounded.solrad.daily("solar").rsds, expected)


def test_a_day_with_too_few_values_is_missing(ds):
    days = ds.drop_isel(time=[30, *range(50, 56)]).solrad.daily()
    assert days.rsds[:, 0].isnull().values.tolist() == [False, True, True, False, False]
    assert days.tasmax[:, 0].isnull().values.tolist() == [False, False, True, False, False]


def test_other_steps_calendars_and_zones(ds):
    expected = ds.solrad.daily().sunshine
    fine = ds.reindex(time=pd.date_range(HOURS[0], periods=720, freq="10min"), method="ffill")
    assert_allclose(fine.assign(sund=fine.sund / 6).solrad.daily().sunshine, expected)
    days = ds.convert_calendar("noleap").solrad.daily()
    assert days.time.dt.calendar == "noleap" and days.time.dt.day.values.tolist() == [1, 2, 3, 4, 5]
    zoned = ds.assign_coords(time=HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo"))
    assert_allclose(zoned.solrad.daily(0).sunshine, expected)
    assert_allclose(zoned.solrad.daily().sunshine, ds.solrad.daily(9).sunshine)
    with pytest.warns(SolradWarning, match="6 h apart miss"):
        ds.isel(time=slice(None, None, 6)).solrad.daily()
    for data, options, message in [
        (plain.series(HOURS[::24], sunshine=1), {}, "days or longer already"),
        (ds.isel(time=[0, 1, 1]), {}, "none repeated"),
        (ds, {"utc_offset": 30}, "-14 to 14"),
        (ds.drop_vars("lon"), {"utc_offset": "solar"}, "longitude"),
    ]:
        with pytest.raises(SolradError, match=message):
            data.solrad.daily(**options)


def test_the_advice_for_hours_gives_the_right_days(ds, solrad, tmp_path):
    with pytest.raises(SolradError, match=r"ds\.solrad\.daily\(\)"):
        ds.solrad.estimate("fao56")
    ds.to_netcdf(tmp_path / "in.nc")
    arguments = "estimate", tmp_path / "in.nc", "--model", "fao56", "-o", tmp_path / "out.nc"
    assert "--daily" in solrad(*arguments)[2]
    assert solrad(*arguments, "--daily")[0] == 0
    Ra, N = plain.sun(40, np.arange(152, 157))
    hours = ds.sund[:, 0].values.reshape(5, 24).sum(1) / 60
    assert_allclose(xr.load_dataset(tmp_path / "out.nc").rsds[:, 0], Ra * (0.25 + 0.5 * hours / N))
    assert (
        solrad("daily", tmp_path / "in.nc", "--utc-offset", "solar", "-o", tmp_path / "d.nc")[0]
        == 0
    )
    xr.testing.assert_allclose(
        xr.load_dataset(tmp_path / "d.nc").sunshine, ds.solrad.daily("solar").sunshine
    )


def test_a_table_of_hours(tmp_path):
    rows = "".join(f"{t:%Y-%m-%d},{t.hour},36,{t.hour}\n" for t in HOURS[:48])
    (tmp_path / "t.csv").write_text("date,hour,radiation (J/cm2),temp (C)\n" + rows)
    days = read_table(tmp_path / "t.csv").solrad.daily()
    assert_allclose([days.rsds, days.tasmax], [[8.64] * 2, [23] * 2])


def test_inca(data):
    days = xr.load_dataset(data.parent / "cases/grids/inca_hourly.nc").solrad.daily()
    assert float(days.solrad.estimate("fao56").mean()) == pytest.approx(20.8346, abs=1e-3)
    assert_array_equal(days.time.dt.day, np.arange(1, 32))
