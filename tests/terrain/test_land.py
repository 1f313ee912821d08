"""Synthetic landforms, whose horizons are known exactly."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError
from solrad_xr.terrain import land as tiles

TAN = np.tan(np.radians(30))


def model(height, size=81, cell=10.0):
    axis = cell * (np.arange(size) - size // 2)
    ds = xr.Dataset(coords={k: (k, axis, {"units": "m"}) for k in "yx"})
    return ds.assign(elevation=(0 * ds.y + 0 * ds.x + height(ds.x, ds.y)).assign_attrs(units="m"))


def rough(seed, shape=(150, 140)):
    z = np.random.default_rng(seed).normal(size=shape).cumsum(0).cumsum(1)
    coords = {k: (k, 30.0 * np.arange(n), {"units": "m"}) for k, n in zip("yx", shape, strict=True)}
    return xr.Dataset({"elevation": (("y", "x"), z - z.min())}, coords)


def degrees(tangent):
    return np.degrees(np.arctan(np.maximum(tangent, 0)))


@pytest.mark.parametrize("aspect", [0, 70, 135, 200, 315])
@pytest.mark.parametrize("turned", [False, True])
def test_a_plane(aspect, turned):
    a = np.radians(aspect)
    dem = model(lambda x, y: 1000 - TAN * (x * np.sin(a) + y * np.cos(a)))
    land = (dem.isel(y=slice(None, None, -1)).transpose() if turned else dem).solrad.terrain()
    assert_allclose(land.slope, 30, atol=0.01)
    assert_allclose((land.aspect - aspect + 180) % 360, 180, atol=0.01)
    middle = land.sel(x=0, y=0)
    assert_allclose(middle.horizon, degrees(-TAN * np.cos(np.radians(land.azimuth) - a)), atol=0.02)
    assert_allclose(land.sky_view, (1 + np.cos(np.radians(30))) / 2, atol=0.002)


def test_a_straight_valley():
    floor = model(lambda x, y: TAN * abs(x)).solrad.terrain().sel(x=0, y=0)
    assert_allclose(floor.horizon, degrees(TAN * abs(np.sin(np.radians(floor.azimuth)))), atol=0.02)
    assert_allclose(floor.sky_view, np.cos(np.radians(30)), atol=0.002)


def test_a_cone():
    pit = model(lambda x, y: TAN * np.hypot(x, y)).solrad.terrain().sel(x=0, y=0)
    assert_allclose(pit.horizon, 30, atol=0.4)
    assert_allclose(pit.sky_view, 0.75, atol=0.005)
    hill = (
        model(lambda x, y: (150 - TAN * np.hypot(x, y)).clip(0)).solrad.terrain().sel(x=0, y=-350)
    )
    along = np.arange(1, 700, 0.1)[:, None] * np.exp(1j * np.radians(hill.azimuth.values))
    exact = degrees(((150 - TAN * abs(along - 350)) / abs(along)).max(axis=0))
    assert_allclose(hill.horizon, exact, atol=0.5)


@pytest.mark.parametrize("seed", range(2))
def test_no_hill_is_skipped(seed):
    """Along rows, columns and diagonals, a plain search meets the same cells."""
    dem = rough(seed, (70, 90))
    land, z = dem.solrad.terrain(8), dem.elevation.values
    steps = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
    for found, (i, j) in zip(land.horizon, steps, strict=True):
        wide, best = np.pad(z, 90, constant_values=np.nan), 0
        for k in range(1, 90):
            there, d = (
                np.roll(wide, (-k * i, -k * j), (0, 1))[90:-90, 90:-90],
                30 * k * np.hypot(i, j),
            )
            best = np.fmax(best, (there - d**2 / 2 / 6371e3 - z) / d)
        assert_allclose(found, degrees(best), atol=0.01)


def test_the_earth_curves_and_the_reach_ends():
    dem = model(lambda x, y: 500.0 * (x == 40_000), cell=1000.0)
    far, near = (dem.solrad.terrain(reach=x).sel(x=0, y=0, azimuth=90) for x in (45e3, 30e3))
    assert_allclose(far.horizon, degrees((500 - 40e3**2 / 2 / 6371e3) / 40e3), atol=0.01)
    assert (near.horizon, near.cut, far.cut) == (0, 0, 1)


def test_tiles_do_not_matter(monkeypatch, never_computing):
    monkeypatch.setattr(tiles, "TILE", 64)
    dem = rough(2)
    dem.elevation[60:70, 50:80] = np.nan
    with never_computing():
        lazy = dem.chunk(x=37).solrad.terrain(16, 1000)
    xr.testing.assert_equal(lazy.compute(), dem.solrad.terrain(16, 1000))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632", "EPSG:3857", "EPSG:3413"])
def test_angles_are_true_in_any_projection(crs):
    """The ground falls to the true east by 30 degrees, at 70 N, 14 E."""
    to_grid = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    offsets = np.arange(-20, 21) * (3e-4 if crs == "EPSG:4326" else 30)
    x, y = (middle + offsets for middle in to_grid.transform(14, 70))
    lon, lat = to_grid.transform(*np.meshgrid(x, y), direction="INVERSE")
    bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(0 * lon + 14, 0 * lat + 70, lon, lat)
    dem = xr.Dataset(
        {"z": (("y", "x"), 2000 - TAN * metres * np.sin(np.radians(bearing)))}, {"x": x, "y": y}
    )
    dem = dem.rename(x="lon", y="lat") if crs == "EPSG:4326" else dem.assign_attrs(crs=crs)
    land = dem.solrad.terrain()
    assert_allclose([land.slope[20, 20], land.aspect[20, 20]], [30, 90], atol=0.1)
    assert_allclose(land.horizon.sel(azimuth=[0, 270])[:, 20, 20], [0, 30], atol=0.1)


@pytest.mark.parametrize("mark", [np.nan, -9999, -32768, -3.4e38])
def test_gaps_cast_no_shade(mark):
    dem = model(lambda x, y: 100 + 0 * x, 21)
    dem.elevation[5:8, 5:8] = mark
    land = dem.solrad.terrain()
    assert land.sky_view.isnull().sum() == 9
    assert (land.horizon.max(), land.slope.max(), land.sky_view.min()) == (0, 0, 1)


def test_the_sea_is_level_but_land_may_lie_below_it():
    assert model(lambda x, y: -2000 + 2 * x, 21).solrad.terrain().slope.max() == 0
    assert_allclose(model(lambda x, y: -300 + x, 21).solrad.terrain().slope, 45, atol=0.01)


def test_feet_are_converted():
    dem = model(lambda x, y: 12_000 + x / 0.3048, 21)
    dem.elevation.attrs["units"] = "ft"
    assert_allclose(dem.solrad.terrain().slope, 45, atol=0.01)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda ds: ds.drop_vars(["x", "y"]), "no spacing"),
        (lambda ds: ds.assign_coords(x=np.arange(21), y=np.arange(21)), "no spacing"),
        (lambda ds: ds.assign(elevation=ds.elevation + 12_000), "not in metres"),
        (lambda ds: ds.assign(elevation=ds.elevation + 12_000).chunk(), "not in metres"),
        (lambda ds: ds.assign(elevation=ds.elevation.assign_attrs(units="K")), "no length"),
        (lambda ds: ds.assign(elevation=ds.elevation * np.nan), "no heights"),
        (lambda ds: ds.isel(x=[0, 1, 2, 9]), "not even"),
        (lambda ds: ds.isel(x=0), "rows and columns"),
    ],
)
def test_bad_models(change, said):
    with pytest.raises(SolradError, match=said):
        change(model(lambda x, y: 100 + x / 2, 21)).solrad.terrain().compute()
