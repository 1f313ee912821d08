"""`blend` on synthetic networks whose true sky is known everywhere."""

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError
from solrad_xr.blending import screening

DAYS = pd.date_range("2020-03-01", periods=120)
MJ = {"units": "MJ m-2 d-1"}


def under_the_sky(lat, lon, dim="station", seed=0):
    """Waves of cloud some hundreds of km wide, and temperatures that show them poorly."""
    lat, lon = (xr.DataArray(np.asarray(x, float), dims=dim) for x in (lat, lon))
    time = xr.DataArray(DAYS, {"time": DAYS})
    phase, mean = (time.copy(data=x) for x in np.random.default_rng(1).random((2, len(DAYS))))
    K = 0.35 + 0.25 * mean + 0.12 * np.sin(lat + np.sin(np.radians(lon)) * 30 + 7 * phase)
    Ra, N = plain.sun(lat, time.dt.dayofyear)
    spread = (20 * K + np.random.default_rng(seed).normal(0, 2, K.shape)).clip(1)
    fields = {"rsds": K * Ra, "tasmax": 8 + spread, "tasmin": 8 + 0 * spread}
    fields["sunshine"] = N * ((K - 0.22) / 0.55).clip(0, 1)
    fields = {name: x.assign_attrs(units=plain.UNITS[name]) for name, x in fields.items()}
    return xr.Dataset(fields, {"lat": lat, "lon": lon}).transpose("time", ...)


def network(lon=0.0):
    y, x = np.random.default_rng(2).random((2, 30))
    return under_the_sky(44 + 3 * y, (lon + 4 * x + 178) % 360 - 180)


def rmse(estimate, truth):
    return float(np.sqrt(((estimate - truth) ** 2).mean()))


@pytest.fixture(scope="module")
def sites():
    return network().drop_vars("sunshine")


@pytest.fixture(scope="module")
def truth():
    return under_the_sky(np.linspace(44.5, 46.5, 9), np.linspace(-1.5, 1.5, 9), "cell", seed=5)


@pytest.fixture(scope="module")
def target(truth):
    return truth[["tasmax", "tasmin"]]


@pytest.mark.parametrize("without", [["sunshine"], ["rsds"], ["sunshine", "tasmax", "tasmin"]])
def test_neighbours_beat_the_first_guess(without, target, truth):
    result = target.solrad.blend(network().drop_vars(without), coverage=0.9)
    alone = target.solrad.estimate("worldwide")
    assert rmse(result.rsds, truth.rsds) < 0.8 * rmse(alone, truth.rsds)
    assert (result["count"] == 10).all() and 0.5 < result.weight.mean() <= 1.05
    assert ((result.lower <= truth.rsds) & (truth.rsds <= result.upper)).mean() > 0.8


def test_a_target_of_places_and_dates(sites, truth):
    assert rmse(xr.Dataset(coords=truth.coords).solrad.blend(sites).rsds, truth.rsds) < 1


def test_a_background_is_corrected(sites, truth):
    clouds = np.random.default_rng(3).uniform(0.8, 1.2, (len(DAYS), 1))
    grid = xr.Dataset({"SIS": (truth.rsds * clouds / 0.0864).assign_attrs(units="W m-2")})
    sites = sites.assign(SIS=(sites.rsds * clouds).assign_attrs(MJ))
    before = rmse(truth.rsds * clouds, truth.rsds)
    for stations in (sites, sites.drop_vars("SIS")):
        assert rmse(grid.solrad.blend(stations, background="SIS").rsds, truth.rsds) < 0.6 * before


def test_the_weather_and_a_background_together(sites, truth, never_computing):
    def with_noise(ds, size):
        noise = np.random.default_rng(4).normal(1, size, ds.rsds.shape)
        return ds[["tasmax", "tasmin"]].assign(SIS=(ds.rsds * noise).assign_attrs(MJ))

    for size, least_gain in ((0.25, 0.9), (0.03, 1.05)):  # the stations show which it is
        target, stations = with_noise(truth, size), with_noise(sites, size).assign(rsds=sites.rsds)
        with never_computing():
            both = target.chunk(time=50).solrad.blend(stations, background="SIS").rsds
        alone = target.solrad.blend(stations, background="SIS", model="background").rsds
        assert rmse(both, truth.rsds) < least_gain * rmse(alone, truth.rsds)
    with pytest.raises(SolradError, match="stations' only radiation"):
        target.solrad.blend(network().rename(rsds="SIS"), background="SIS")


def bare_line(stations, lat, lon):
    line = xr.Dataset(coords={"time": DAYS, "lat": ("x", lat + 0 * lon), "lon": ("x", lon)})
    return line.solrad.blend(stations[["rsds"]]).rsds.mean("time")


def test_a_bare_map_has_no_eye_and_no_wedge(sites):
    """A sensor that reads 10% low is no climate, and far cells belong to no one cluster."""
    low = xr.DataArray(np.where(np.arange(30) == 7, 0.9, 1), dims="station")
    lat, lon = float(sites.lat[7]), float(sites.lon[7]) + np.array([-0.5, 0, 0.5])
    faulty = sites.assign(rsds=(sites.rsds * low).assign_attrs(MJ))
    change = bare_line(faulty, lat, lon) / bare_line(sites, lat, lon)
    assert abs(change[1] - change[[0, 2]].mean()) < 0.003
    brighter = network(8).pipe(lambda x: x.assign(rsds=(x.rsds * 1.2).assign_attrs(MJ)))
    far = bare_line(xr.concat([network(), brighter], "station"), 38, np.linspace(-4, 12, 161))
    assert abs(far.diff("x")).max() < 3 * abs(far[-1] - far[0]) / 160


def test_a_bare_summit_is_brighter_than_the_lowlands(sites):
    stations = sites[["rsds"]].assign_coords(elevation=("station", np.linspace(0, 500, 30)))
    heights = {"elevation": ("x", [100, 900, 3000.0]), "lat": 45.5, "lon": 0, "time": DAYS}
    target = xr.Dataset(coords=heights)
    K = (target.solrad.blend(stations).rsds / target.solrad.astronomy().ra).mean("time")
    assert_allclose(K - K[0], [0, 0, 2 * 0.06], atol=0.003)


def test_a_station_s_own_reading_plays_no_part(sites):
    changed = sites.copy(deep=True)
    changed.rsds[60, 0] *= 0.5
    before, after = (x.solrad.blend().rsds[60] for x in (sites, changed))
    assert abs(after[0] - before[0]) < 0.01 and abs(after - before).max() > 0.3


def test_it_fades_far_away_and_on_a_day_with_no_report(sites, target):
    silent = sites.assign(rsds=sites.rsds.where(sites.time != DAYS[9]))
    for cells, days in ((target.assign_coords(lon=target.lon + 90), slice(None)), (target, [9])):
        result = cells.solrad.blend(silent, coverage=0.9).isel(time=days)
        assert (result["count"] == 0).all() and (result.weight == 0).all()
        assert_allclose(result.rsds, cells.solrad.estimate("worldwide")[days], rtol=0.03)
    assert_allclose(result.upper, target.solrad.interval("worldwide").upper[days], rtol=0.03)


@pytest.mark.parametrize("middle", [0, 180])
def test_no_seams(middle):
    lon = (np.linspace(-2.5, 2.5, 2001) + middle + 180) % 360 - 180
    line = xr.Dataset(coords={"time": DAYS[:3], "lat": 45.5, "lon": ("x", lon)})
    result = line.solrad.blend(network(middle)).rsds
    assert abs(result.diff("x")).max() < 0.05 < result.std("x").min()


@pytest.mark.parametrize("fault", [lambda x: x / 3.6, lambda x: 0 * x + 9, lambda x: x * 1.15])
def test_a_faulty_station_does_not_spread(fault, sites, target, truth):
    bad = xr.DataArray(np.arange(30) % 10 == 0, dims="station")
    faulty = sites.assign(rsds=sites.rsds.where(~bad, fault(sites.rsds)).assign_attrs(MJ))
    errors = [rmse(target.solrad.blend(x).rsds, truth.rsds) for x in (sites, faulty)]
    assert errors[1] < 1.1 * errors[0]


def test_two_stations_at_one_place(sites, target):
    twice = sites.isel(station=[0, *range(30)])
    assert rmse(target.solrad.blend(twice).rsds, target.solrad.blend(sites).rsds) < 0.3


@pytest.mark.parametrize("options", [{}, {"model": "hargreaves"}, {"background": "rsds"}])
def test_a_target_with_no_cells(options, sites):
    with pytest.raises(SolradError, match="nothing along station in the target"):
        sites.isel(station=[]).solrad.blend(sites, **options)


def test_a_target_with_no_longitude(sites, target):
    with pytest.raises(SolradError, match="A blend needs longitude"):
        target.drop_vars("lon").solrad.blend(sites)


def test_bad_input(sites, target):
    late = sites.assign_coords(time=DAYS + pd.Timedelta(days=366))
    for stations, options, message in [
        (late, {}, "share no date"),
        (sites.drop_vars("lon"), {}, "lon"),
        (sites.resample(time="MS").mean(keep_attrs=True), {}, "monthly"),
        (sites.drop_vars("rsds"), {}, "rsds"),
        (sites.isel(station=[]), {}, "nothing along station in the stations"),
        (sites.isel(time=[]), {}, "nothing along time in the stations"),
        (sites.rsds, {}, "Give a Dataset"),
    ]:
        with pytest.raises(SolradError, match=message):
            target.solrad.blend(stations, **options)
    with pytest.raises(SolradError, match="only one location"):
        sites.isel(station=0).solrad.blend()


def test_the_command_on_a_grid(sites, solrad, tmp_path):
    axes = {"lat": np.linspace(44, 47, 5), "lon": np.linspace(-2, 2, 4)}
    grid = sites[["tasmax", "tasmin"]].isel(station=0, drop=True).expand_dims(axes)
    grid.to_netcdf(tmp_path / "grid.nc")
    sites.to_netcdf(tmp_path / "sites.nc")
    arguments = "blend", tmp_path / "grid.nc", "--stations", tmp_path / "sites.nc", "--coverage"
    status, _, said = solrad(*arguments, 0.9, "-o", tmp_path / "out.nc")
    assert status == 0, said
    written = xr.load_dataset(tmp_path / "out.nc")
    for name, values in grid.solrad.blend(sites, coverage=0.9).items():
        assert_allclose(written[name].transpose(*values.dims), values, atol=1e-3)
    assert solrad("blend", tmp_path / "sites.nc", "-o", tmp_path / "each.nc")[0] == 0
    assert_allclose(xr.load_dataset(tmp_path / "each.nc").rsds, sites.solrad.blend().rsds, 1e-4)


def test_screening_drops_only_the_spell_in_another_unit():
    guess = np.random.default_rng(0).uniform(0.2, 0.7, (300, 1))
    K = guess.copy()
    K[100:160] /= 3.6
    kept = np.isfinite(screening.screened(K, guess, np.arange(300)))[:, 0]
    assert not kept[100:160].any() and kept[:70].all() and kept[190:].all()
