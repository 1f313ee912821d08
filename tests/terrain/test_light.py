import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr import SolradError
from solrad_xr.terrain import on_terrain


def model(z):
    """Synthetic cells of about 50 m around the first station of the demo."""
    lat, lon = (
        middle + 5e-4 * np.arange(n) for middle, n in zip((37.3, 49.6), z.shape, strict=True)
    )
    return xr.Dataset({"elevation": (("lat", "lon"), z)}, {"lat": lat, "lon": lon})


def survey(*heights):
    azimuth = np.arange(len(heights)) * 360 / len(heights)
    return xr.Dataset({"horizon": ("azimuth", np.array(heights, float))}, {"azimuth": azimuth})


@pytest.fixture(scope="module")
def station(demo):
    ds = demo.isel(station=0, time=slice(0, 400, 9))
    return ds.assign(rsds=ds.solrad.estimate())


@pytest.fixture(scope="module")
def hills():
    z = 3 * np.random.default_rng(0).normal(size=(40, 50)).cumsum(0).cumsum(1)
    return model(z - z.min()).solrad.terrain(24)


@pytest.fixture(scope="module")
def flat():
    return model(np.zeros((20, 21))).solrad.terrain(8)


def test_flat_open_ground_gives_rsds(station, flat):
    found = station.solrad.tilted(terrain=flat)
    assert_array_equal(found, station.rsds.values[:, None, None] + 0 * found)
    hours, plain = station.solrad.hourly(terrain=survey(0)), station.solrad.hourly()
    for name in plain:
        assert_allclose(hours[name], plain[name], rtol=1e-5, atol=1e-3)
    assert_allclose(hours.tilted, plain.rsds, rtol=1e-5, atol=1e-3)
    length = station.solrad.astronomy("spencer").daylength
    assert_allclose(station.solrad.possible_sunshine(flat)[:, 0, 0], length, atol=0.002)


@pytest.mark.parametrize(("slope", "aspect"), [(35, 180), (60, 80), (90, 0), (120, 250)])
def test_a_panel_under_an_open_sky_is_a_plain_plane(station, slope, aspect):
    found = station.solrad.tilted(slope, aspect, terrain=survey(0))
    assert_allclose(found, station.solrad.tilted(slope, aspect), rtol=0.01, atol=0.02)


def test_shade_agrees_with_pvlibs_sun(station):
    valley = survey(5, 30, 40, 20, 25, 10, 0, 15)
    minutes = pd.date_range("2011-01-09 20:00", periods=1440, freq="min")
    sun = pvlib.solarposition.get_solarposition(minutes, 37.3, 49.6)
    lit = sun.elevation > np.interp(sun.azimuth, valley.azimuth, valley.horizon, period=360)
    day = station.sel(time=["2011-01-10"])
    assert_allclose(day.solrad.possible_sunshine(valley), lit.sum() / 60, atol=0.1)
    shaded, plain = day.solrad.hourly(terrain=valley), day.solrad.hourly()
    share = (shaded.direct_normal / plain.direct_normal).to_series().dropna()
    assert_allclose(share, lit.resample("h").mean().reindex(share.index), atol=0.12)


def test_a_sunless_pit_gets_its_sky_and_its_walls(station):
    """Under thick cloud there is little but an even sky, of which it sees cos² of the horizon."""
    dull = station.assign(rsds=station.rsds * 0 + 0.8).drop_vars("sunshine")
    dull.rsds.attrs["units"] = "MJ m-2 d-1"
    black, white = (
        dull.solrad.tilted(albedo=x, terrain=survey(80), trust=True) / 0.8 for x in (0, 1)
    )
    seen = np.cos(np.radians(80)) ** 2
    assert_allclose(black, seen, rtol=0.1)
    assert_allclose(white - black, 1 - seen, rtol=1e-4)


def test_hours_add_up_to_the_day(station, hills):
    day = station.isel(time=[20])
    hours = day.solrad.hourly(terrain=hills).tilted.sum("time") * 0.0036
    assert_allclose(hours, day.solrad.tilted(terrain=hills)[0], rtol=0.05)


def test_a_coarse_grids_clearness_is_carried(station, flat):
    coords = {"time": station.time.values, "lat": [37.2, 37.3, 37.4], "lon": [49.5, 49.6, 49.7]}
    grid = xr.Dataset(coords=coords)
    K = xr.DataArray([0.3, 0.5, 0.7], {"lon": grid.lon})
    grid["rsds"] = (grid.solrad.astronomy("spencer").ra * K).assign_attrs(units="MJ m-2 d-1")
    found = grid.solrad.tilted(terrain=flat, trust=True)
    carried = found / found.to_dataset().solrad.astronomy("spencer").ra
    assert abs(carried - (0.5 + 2 * (flat.lon - 49.6))).max() < 0.02
    with pytest.raises(SolradError, match="does not cover"):
        grid.assign_coords(lon=grid.lon + 0.3).solrad.tilted(terrain=flat, trust=True)


@pytest.mark.parametrize("call", ["tilted", "hourly"])
def test_chunks_do_not_matter(station, hills, monkeypatch, never_computing, call):
    monkeypatch.setattr(on_terrain, "TILE", 32)
    monkeypatch.setattr(on_terrain, "_BLOCK_VALUES", 80_000 if call == "hourly" else 2000)
    monkeypatch.setattr(on_terrain, "_HELD_BYTES", 0)
    ds = station.isel(time=slice(38, 43))
    given = {"albedo": xr.DataArray([0.1, 0.8, 0.2, 0.5, 0.6], {"time": ds.time})}
    with never_computing():
        lazy = getattr(ds.chunk(time=2).solrad, call)(terrain=hills.chunk(lat=7), **given)
    xr.testing.assert_allclose(
        lazy.compute(), getattr(ds.solrad, call)(terrain=hills, **given), atol=1e-3
    )


def test_stations_get_their_own_cells(demo, station, hills):
    sites = demo.isel(station=[0, 1], time=slice(30)).drop_vars("rsds")
    sites = sites.assign_coords(lat=("station", [37.305, 37.31]), lon=("station", [49.62, 49.605]))
    land = hills[["elevation"]].solrad.terrain(24, at=sites)
    assert_array_equal(land.horizon.T, [hills.horizon[:, 10, 40], hills.horizon[:, 20, 10]])
    found = sites.solrad.tilted(terrain=land.isel(station=[1, 0]))
    whole = sites.isel(station=1).solrad.tilted(terrain=hills)
    assert_allclose(found[:, 1], whole[:, 20, 10], rtol=0.002)
    with pytest.raises(SolradError, match="does not cover Synthetic plain"):
        hills[["elevation"]].solrad.terrain(at=demo.isel(station=[0, 1]))


def test_bad_requests(station, hills):
    for call, said in (
        (lambda: station.solrad.tilted(terrain=hills[["elevation"]]), "no horizon"),
        (lambda: station.solrad.tilted(terrain=hills, lat=39.0), "does not cover"),
        (lambda: station.solrad.tilted(terrain=survey(100, 95)), "0 to 90"),
        (lambda: station.solrad.tilted(200, terrain=hills), "from 0 to 180"),
        (lambda: station.solrad.hourly(slope=30), "need a terrain"),
        (lambda: station.solrad.tilted(), "slope is None"),
    ):
        with pytest.raises(SolradError, match=said):
            call()


@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_the_commands(solrad, station, hills, tmp_path, suffix):
    import rioxarray  # noqa: F401

    dem, land = tmp_path / f"dem{suffix}", tmp_path / "land.nc"
    heights = hills.elevation.rename(lon="x", lat="y").drop_attrs().rio.write_crs(4326)
    heights.rio.to_raster(dem) if suffix == ".tif" else hills[["elevation"]].to_netcdf(dem)
    station.to_netcdf(weather := tmp_path / "station.nc")
    assert solrad("terrain", dem, "--azimuths", 24, "-o", land)[0] == 0
    assert_allclose(xr.load_dataset(land).horizon, hills.horizon, atol=0.01)
    assert "exists" in solrad("terrain", dem, "-o", land)[2]
    assert "one of the inputs" in solrad("tilted", weather, "--terrain", land, "-o", land)[2]
    for command in (["tilted", "--sunshine"], ["hourly"]):
        out = tmp_path / f"{command[0]}.nc"
        assert solrad(*command, weather, "--terrain", land, "-o", out)[0] == 0
    found = xr.load_dataset(tmp_path / "tilted.nc")
    assert_allclose(found.tilted, station.solrad.tilted(terrain=hills), atol=0.02)
    assert_allclose(found.possible_sunshine, station.solrad.possible_sunshine(hills), atol=0.02)


def test_measured_hours_under_a_low_sun(data):
    """At the station whose clock is soundest; docs/accuracy.md has all three."""
    dem, days, hours = (
        xr.load_dataset(data / "terrain" / f"rofental_{x}.nc") for x in ("dem", "daily", "hourly")
    )
    ds = days.sel(station="rofental_bellavista", time="2021")
    shaded, plain = (
        ds.solrad.hourly(terrain=dem.solrad.terrain(at=ds)).rsds,
        ds.solrad.hourly().rsds,
    )
    sun = pvlib.solarposition.get_solarposition(
        plain.time.to_index() + pd.Timedelta("30min"), 46.78, 10.79
    )
    measured = hours.rsds.sel(
        station=ds.station, time=plain.time[sun.elevation.between(0, 25).values]
    )
    assert ((shaded - measured) ** 2).mean() < ((plain - measured) ** 2).mean()
