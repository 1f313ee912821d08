"""Hours, diffuse light and planes, against pvlib and against measurements."""

import numpy as np
import pandas as pd
import plain
import pvlib
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError
from solrad_xr.radiation import hourly


def place(lat, lon, start="2001-01-01", days=365, seed=0):
    time = pd.date_range(start, periods=days)
    K = np.random.default_rng(seed).uniform(0.05, 0.8, days)
    ds = xr.Dataset(coords={"time": time, "lat": lat, "lon": lon})
    return ds.assign(rsds=(K * ds.solrad.astronomy("spencer").ra).assign_attrs(units="MJ m-2 d-1"))


def sun(hours, minutes):
    times = pd.DatetimeIndex(hours.time.values, tz="UTC") + pd.Timedelta(minutes, "min")
    return pvlib.solarposition.get_solarposition(times, float(hours.lat), float(hours.lon))


@given(
    st.floats(-90, 90),
    st.sampled_from([0, 7.5, 179.9, 180, -180, 181, 359, -97.0]),
    st.integers(0, 364),
)
def test_hours_keep_each_day_and_stay_possible(lat, lon, day):
    ds = place(lat, lon, pd.Timestamp("2001") + pd.Timedelta(day, "D"), 3, day)
    ds["rsds"] = (ds.rsds + 0.02).assign_attrs(ds.rsds.attrs)  # twilight, even in polar night
    hours = ds.solrad.hourly()
    assert_allclose(hours.rsds.values.reshape(3, 24).sum(1) * 0.0036, ds.rsds, rtol=1e-12)
    assert_allclose(hours.solrad.daily("solar").rsds, ds.rsds, rtol=1e-12)
    assert (
        (hours.diffuse >= 0) & (hours.diffuse <= hours.rsds + 1e-9) & (hours.direct_normal >= 0)
    ).all()
    highest = np.max([sun(hours, minutes).elevation for minutes in (0, 30, 60)], axis=0)
    assert (hours.rsds <= 1415 * np.sin(np.radians(highest + 1)).clip(0) + 25).all()
    assert (hours.direct_normal < 1350).all() and not hours.direct_normal[highest < -1].any()


@pytest.mark.parametrize(("lat", "lon"), [(52, 5), (-34, 151), (21, 202), (70, -150)])
def test_hours_and_planes_agree_with_pvlib(lat, lon):
    ds = place(lat, lon)
    hours = ds.solrad.hourly()
    middle = sun(hours, 30)
    high = middle.elevation.values > 12
    beam = hours.direct_normal * np.cos(np.radians(middle.zenith.values))
    assert_allclose((hours.diffuse + beam)[high], hours.rsds[high], rtol=0.06)
    assert_allclose(hours.diffuse.sum() * 0.0036, ds.solrad.components().diffuse.sum(), rtol=0.02)
    assert (hours.time_bnds[:, 1] - hours.time == np.timedelta64(1, "h")).all()
    light = [hours[name].values for name in ("direct_normal", "rsds", "diffuse")]
    for slope, aspect in ((35, 180), (35, 0), (90, 90), (60, 250)):
        plane = pvlib.irradiance.get_total_irradiance(
            slope, aspect, middle.zenith, middle.azimuth, *light, albedo=0.3, model="perez",
            dni_extra=pvlib.irradiance.get_extra_radiation(middle.index),
        )  # fmt: skip
        assert_allclose(
            ds.solrad.tilted(slope, aspect, 0.3).sum(), plane.poa_global.sum() * 0.0036, rtol=0.02
        )


def test_hours_across_zones_chunks_and_gaps(monkeypatch):
    ds = xr.concat([place(40, lon, days=9, seed=lon) for lon in (0, 175, 185)], "x").drop_isel(
        time=[4, 5, 6]
    )
    hours = ds.solrad.hourly()
    for k in range(3):
        assert_allclose(hours.rsds[k].dropna("time"), ds.isel(x=k).solrad.hourly().rsds)
    monkeypatch.setattr(hourly, "_BLOCK_VALUES", 24 * 4)
    xr.testing.assert_allclose(
        ds.isel(time=[3, 0, 5, 1, 2, 4]).chunk(time=2).solrad.hourly(), hours
    )
    assert ds.convert_calendar("noleap").solrad.hourly().time.dt.calendar == "noleap"


def test_components_add_up_and_follow_sunshine(demo):
    parts = demo.solrad.components()
    assert_allclose(parts.diffuse + parts.direct, demo.rsds, rtol=1e-6)
    assert parts.direct.min() >= 0 and parts.direct.where(demo.sunshine == 0).mean() < 0.1
    ds = place(45, 0)
    K = ds.rsds / ds.solrad.astronomy().ra
    share = ds.solrad.components().diffuse / ds.rsds
    assert share[K < 0.15].min() > 0.95 and share[K > 0.72].max() < 0.25


def test_planes_from_a_terrain_model(demo):
    ds, slope = demo.isel(station=0), xr.DataArray([[0, 20], [40, np.nan]], dims=("y", "x"))
    aspect = slope.copy(data=[[-9999, 90], [180, 0]])
    rs = ds.solrad.tilted(slope=np.radians(slope).assign_attrs(units="radians"), aspect=aspect)
    assert_allclose(rs[:, 0, 0], ds.rsds, rtol=1e-6)
    assert_allclose(rs[:, 1, 0], ds.solrad.tilted(40, 180), rtol=1e-6)
    assert rs[:, 1, 1].isnull().all()
    for plane, message in [
        ((200, 0), "slope must be from"),
        ((9, 0, 20), "albedo must"),
        (([1], 0), "Give a number"),
    ]:
        with pytest.raises(SolradError, match=message):
            ds.solrad.tilted(*plane)
    with pytest.raises(SolradError, match="needs daily values"):
        plain.series(pd.date_range("2001", periods=12, freq="MS"), rsds=9).solrad.components()


@pytest.mark.parametrize(
    ("arguments", "call"),
    [
        (["hourly"], lambda x: x.hourly()),
        (["components"], lambda x: x.components()),
        (
            ["tilted", "--slope", "30", "--aspect", "lon"],
            lambda x: x.tilted(30, "lon").to_dataset(),
        ),
    ],
)
@pytest.mark.parametrize("output", ["out.nc", "years"])
def test_the_commands(arguments, call, output, demo, solrad, tmp_path):
    ds = demo.isel(time=slice(350, 380)).drop_vars("rsds")
    ds.to_netcdf(tmp_path / "in.nc")
    status, _, errors = solrad(
        *arguments, tmp_path / "in.nc", "--model", "worldwide", "-o", tmp_path / output
    )
    assert status == 0, errors
    out = xr.concat(
        map(xr.load_dataset, sorted(tmp_path.glob("[oy]*/*.nc")) or [tmp_path / output]), "time"
    )
    for name, expected in call(ds.assign(rsds=ds.solrad.estimate("worldwide")).solrad).items():
        xr.testing.assert_allclose(out[name], expected)


def test_albuquerque_s_plane(data):
    hours = xr.load_dataset(data / "hourly" / "albuquerque.nc")
    hours = hours.where(hours.suspect == 0).drop_vars("tas")  # which is blank at night
    with pytest.raises(solrad_xr.SolradError, match="tilted sensor"):
        hours.solrad.daily("solar", rsds="poa")
    hours.poa.attrs["stands_for"] = "mean"
    measured = hours.solrad.daily("solar", rsds="poa").rsds
    error = hours.solrad.daily("solar").solrad.tilted(35, 180) - measured
    assert error.count() > 300 and np.sqrt((error**2).mean()) < 0.6
