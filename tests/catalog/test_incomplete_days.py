"""`worldwide` on records that lack something, or that are kept in an unusual way."""

import pytest
from numpy.testing import assert_allclose

from solrad_xr import SolradWarning


@pytest.fixture(scope="module")
def ds(stations):
    dutch = ((stations.lat > 51) & (stations.lon > 3)).values
    return stations.isel(station=dutch.argmax()).sel(time=slice("2001", "2008"))


def test_sunshine_is_enough(ds):
    sunny = ds[["sunshine", "rsds"]]
    scores = [sunny.solrad.evaluate(model).rmse for model in ("worldwide", "angstrom")]
    band = sunny.solrad.interval("worldwide")
    assert scores[0] < scores[1]
    assert 0.86 < ((band.lower <= ds.rsds) & (ds.rsds <= band.upper)).mean() < 0.99
    assert sunny.solrad.evaluate(sunny.solrad.calibrate("worldwide")).rmse < scores[0]


def test_days_without_temperatures_take_the_value_of_sunshine_alone(ds):
    ds, lacking = ds[["sunshine", "tasmax", "tasmin"]], ds.time.dt.day % 3 == 0
    found = ds.assign(tasmax=ds.tasmax.where(~lacking)).solrad.estimate("worldwide")
    assert_allclose(found[lacking], ds[["sunshine"]].solrad.estimate("worldwide")[lacking], 1e-4)


def test_lone_days_are_unbiased(stations):
    lone = stations[["tasmax", "tasmin", "rsds"]].isel(time=slice(None, None, 16))
    band = lone.solrad.interval("worldwide")
    assert abs((lone.solrad.estimate("worldwide") - lone.rsds).mean()) < 0.06 * lone.rsds.mean()
    inside = (band.lower <= lone.rsds) & (lone.rsds <= band.upper)
    assert inside.sum() > 0.85 * (lone.rsds + band.lower).count()


def test_drizzle_is_taken_as_dry(ds):
    ds = ds[["tasmax", "tasmin", "pr"]]
    with pytest.warns(SolradWarning, match="drizzle"):
        found = ds.assign(pr=ds.pr.clip(0.1)).solrad.estimate()
    assert_allclose(found, ds.assign(pr=ds.pr.where(ds.pr >= 1, 0)).solrad.estimate(), 1e-5)
