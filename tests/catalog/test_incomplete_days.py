"""`worldwide` on records that lack something, or that are kept in an unusual way."""

import numpy as np
import pytest
import xarray as xr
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


def test_drizzle_is_warned_of(ds):
    with pytest.warns(SolradWarning, match="drizzle"):
        ds[["tasmax", "tasmin"]].assign(pr=ds.pr.clip(0.1)).solrad.estimate("worldwide")


def test_morning_readings_and_both_fixes(ds, solrad, tmp_path):
    ds = ds[["tasmax", "tasmin", "pr"]]
    expected = ds.solrad.estimate("worldwide")
    late = ds.assign(tasmax=ds.tasmax.shift(time=1), pr=ds.pr.shift(time=1))
    with pytest.warns(SolradWarning, match="morning") as caught:
        late.solrad.estimate("worldwide")
    advice = next(fix for warning in caught for fix in warning.message.fixes if "shift" in fix.name)
    exec(advice.name, names := {"ds": late})
    assert_allclose(names["ds"].solrad.estimate("worldwide")[:-20], expected[:-20], 1e-4)
    late.to_netcdf(tmp_path / "in.nc")
    command = "estimate", tmp_path / "in.nc", "--model", "worldwide", "-o", tmp_path / "out.nc"
    assert "--morning" in solrad(*command)[2]
    assert "morning" not in solrad(*command, "--morning", "--overwrite")[2]
    found = xr.load_dataset(tmp_path / "out.nc").rsds
    assert_allclose(found[:-20], expected[:-20], 1e-4)
    assert np.isnan(found[-1])
