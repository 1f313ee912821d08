import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain import series

from solrad_xr import SolradError


@pytest.mark.parametrize(
    ("date", "lat", "ra", "daylength"),
    [("2001-09-03", -20, 32.194, 11.666), ("2001-05-15", -22.9, 25.111, 10.895)],
)
def test_fao56_geometry_examples(date, lat, ra, daylength):
    sun = series([date], lat).solrad.astronomy()
    assert_allclose([sun.ra.item(), sun.daylength.item()], [ra, daylength], atol=1e-3)


@pytest.mark.parametrize(
    ("date", "lat", "values", "coefficients", "expected"),
    [
        ("2001-05-15", -22.9, {"sunshine": 7.1}, None, 14.460),
        ("2001-07-15", 45 + 43 / 60, {"tasmax": 26.6, "tasmin": 14.8}, None, 22.290),
        ("2001-04-15", 13 + 44 / 60, {"tasmax": 34.8, "tasmin": 25.6}, "coastal", 21.933),
    ],
)
def test_fao56_radiation_examples(date, lat, values, coefficients, expected):
    rs = series([date], lat, **values).solrad.estimate("fao56", coefficients=coefficients)
    assert rs.item() == pytest.approx(expected, abs=1e-3)


def test_cooper_declination_on_the_mean_days():
    days = np.array([17, 47, 75, 105, 135, 162, 198, 228, 258, 288, 318, 344])
    ds = series(pd.Timestamp("2000-12-31") + pd.to_timedelta(days, "D"))
    expected = [-20.9, -13.0, -2.4, 9.4, 18.8, 23.1, 21.2, 13.5, 2.2, -9.6, -18.9, -23.0]
    assert_allclose(ds.solrad.astronomy("cooper").declination, expected, atol=0.051)


def test_spencer_at_the_solstice_and_at_perihelion():
    sun = series(["2001-06-21", "2001-01-03"], lat=-90).solrad.astronomy("spencer")
    assert sun.declination[0] == pytest.approx(23.44, abs=0.02)
    # The pole's Sun circles at the height of the declination, 0.9833 au away.
    assert sun.ra[1] == pytest.approx(
        1361 * 0.0864 / 0.9833**2 * np.sin(np.radians(22.88)), rel=2e-3
    )


def test_solar_constant_scales_ra_and_must_be_in_watts():
    ds = series(["2001-03-01"]).assign_attrs(frequency="day")
    ra = ds.solrad.astronomy(solar_constant=1300).ra
    assert ra.item() == pytest.approx(plain.sun(40, 60)[0] * 1300 / (82000 / 60))
    with pytest.raises(SolradError, match="W m-2"):
        ds.solrad.astronomy(solar_constant=0.082)


def test_every_latitude_and_day():
    ds = xr.Dataset(
        coords={"time": pd.date_range("2004", periods=366), "lat": np.linspace(-90, 90, 361)}
    )
    sun, (ra, daylength) = (
        ds.solrad.astronomy(elevation=1000),
        plain.sun(ds.lat, ds.time.dt.dayofyear),
    )
    assert_allclose(sun.ra, ra, atol=1e-11)
    assert_allclose(sun.daylength, daylength.T, atol=1e-9)
    assert_allclose(sun.sunset_angle, daylength.T * 7.5, atol=1e-8)
    assert_allclose(sun.rso, 0.77 * ra, atol=1e-11)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "standard"])
@pytest.mark.parametrize("count", [1, 40])
def test_calendars_in_daily_and_monthly_steps(calendar, count):
    days = xr.date_range(
        "2399-01-01", "2401-01-01", calendar=calendar, use_cftime=True, inclusive="left"
    )
    ds = xr.Dataset(coords={"time": days, "lat": np.linspace(55, 70, count)})
    expected = plain.sun(
        ds.lat, ds.time.dt.dayofyear * (365 / 360 if calendar == "360_day" else 1)
    )[0]
    assert_allclose(ds.solrad.astronomy().ra, expected, atol=1e-10)
    monthly = expected.resample(time="MS").mean()
    assert_allclose(monthly.to_dataset(name="x").solrad.astronomy().ra, monthly, atol=1e-10)


def test_polar_night_is_zero_and_polar_day_is_24_hours():
    ds = series(["2001-12-21", "2001-06-21"], 85, sunshine=[0, 24], tasmax=0, tasmin=0)
    assert_allclose(ds.solrad.astronomy().daylength, [0, 24])
    assert_allclose(ds.solrad.estimate("fao56"), [0, 0.75 * plain.sun(85, 172)[0]])
    assert ds.solrad.estimate("chen:shiraz-fooladmand")[0] == 0
