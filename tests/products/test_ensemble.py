import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr.products import noise, persistence


@pytest.fixture(scope="module")
def weather(demo):
    return demo[["tasmax", "tasmin", "pr"]]


@pytest.fixture(scope="module")
def members(weather):
    return weather.solrad.ensemble(150, seed=3)


def test_members_lie_about_the_estimate_and_under_the_clear_sky(weather, members):
    rs, clear = weather.solrad.estimate(), weather.solrad.astronomy().rso
    assert members.min() >= 0
    assert (members <= 1.00001 * np.maximum(clear, rs.where(weather.tasmin < 0, 0))).all()
    assert_allclose(members.mean(["member", "time"]), rs.mean("time"), rtol=0.015)


def test_members_add_up_as_totals_say(weather, members):
    months = weather.solrad.totals(coverage=0.6827)
    ratio = members.resample(time="MS").sum().std("member") / (months.upper - months.rsds)
    assert 0.8 < ratio.mean() < 1.05


@pytest.mark.parametrize("chunks", [{"time": 100}, {"station": 1}, {"time": 777, "station": 2}])
def test_members_depend_on_the_seed_alone(weather, members, never_computing, chunks):
    with never_computing():
        lazy = weather.chunk(chunks).solrad.ensemble(2, seed=3)
    xr.testing.assert_equal(lazy.compute(), members[:2])
    assert not weather.solrad.ensemble(2, seed=4).equals(members[:2])


def test_measurements_stay(demo):
    good = demo.solrad.qc().rsds
    members = demo.solrad.ensemble(2)
    assert_allclose(members[1].where(good.notnull()), good, rtol=1e-6)
    assert (members[0] != members[1]).where(good.isnull()).mean() > 0.9


def test_members_can_be_totalled(weather, members):
    years = weather.assign(rsds=members[:3]).solrad.totals("YS")
    assert_allclose(years.upper, members[:3].resample(time="YS").sum(), rtol=1e-5)


@pytest.mark.parametrize("lag", [0, 1, 3, 30, 300])
def test_the_noise_has_the_errors_persistence(lag):
    series = noise.fading_series(0, 0, np.arange(-3000, 5000))
    found = (series[lag:] * series[: len(series) - lag]).mean()
    assert_allclose(found, persistence.fading_correlation(lag), atol=0.01)


def test_near_places_err_together():
    km = np.array([0.0, 10, 100, 400, 3000])
    waves = np.mean(
        [(w := noise.waves(0, k, np.outer(km, [1, 0, 0])))[:, 0] @ w for k in range(200)], 0
    )
    assert_allclose(waves, 0.6 * np.exp(-km / 150) + 0.4 * np.exp(-km / 600), atol=0.03)


def test_members_vary_as_the_real_sky_does(data):
    ds = xr.load_dataset(data / "world" / "switzerland.nc")
    weather, Ra = ds[["tasmax", "tasmin", "pr"]], ds.solrad.astronomy().ra
    true, drawn = ds.rsds / Ra, weather.solrad.ensemble(5) / Ra
    assert_allclose(drawn.std(), true.std(), rtol=0.1)
    assert_allclose((drawn < 0.2).mean(), (true < 0.2).mean(), rtol=0.33)
