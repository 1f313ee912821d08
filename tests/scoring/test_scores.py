import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solrad_xr import SolradError


def by_definition(x, y):
    both = np.isfinite(x + y)
    x, y = x[both].astype(float), y[both].astype(float)
    r, (slope, intercept), rmse = (
        np.corrcoef(x, y)[0, 1],
        np.polyfit(x, y, 1),
        np.sqrt(np.mean((y - x) ** 2)),
    )
    parts = {
        "sb": (x.mean() - y.mean()) ** 2,
        "sdsd": (y.std() - x.std()) ** 2,
        "lcs": 2 * x.std() * y.std() * (1 - r),
    }
    return parts | {
        "count": len(x),
        "rmse": rmse,
        "mabe": np.abs(y - x).mean(),
        "mbe": (y - x).mean(),
        "md": (x - y).mean(),
        "rmse_percent": 100 * rmse / x.mean(),
        "mbe_percent": 100 * (y - x).mean() / x.mean(),
        "relative_error": 100 * ((y - x) / x).mean(),
        "slope": slope,
        "intercept": intercept,
        "r": r,
        "r2": r**2,
        "nse": 1 - ((y - x) ** 2).sum() / ((x - x.mean()) ** 2).sum(),
        "crm": (x - y).sum() / x.sum(),
        "mean_observed": x.mean(),
        "sd_observed": x.std(),
        "sd_estimated": y.std(),
        "msd": sum(parts.values()),
    }


def check(scores, x, y, rtol=1e-8):
    expected = by_definition(np.ravel(x), np.ravel(y))
    assert set(scores) == set(expected)
    for name, value in expected.items():
        assert_allclose(scores[name], value, rtol=rtol, atol=1e-12, err_msg=name)


@given(st.integers(0, 999), st.sampled_from([None, 100, 400]))
def test_every_score(seed, chunk):
    rng = np.random.default_rng(seed)
    x, y = np.where(rng.random((2, 500)) < 0.1, np.nan, rng.uniform(1, 30, (2, 500)))
    ds = plain.series(pd.date_range("2001", periods=500), rsds=x).drop_vars("lat")
    scores = (ds.chunk(time=chunk) if chunk else ds).solrad.evaluate(ds.rsds.copy(data=y)).compute()
    check(scores, x, y)
    assert scores.msd == pytest.approx(scores.rmse**2)


def test_groups_pools_and_clearness(demo, never_computing):
    rs, ra = demo.solrad.estimate("fao56"), plain.Symbols(demo).Ra
    with never_computing():
        lazy = demo.chunk(time=300, station=2).solrad.evaluate(
            "angstrom", by="season", pool="station"
        )
    summer = demo.time.dt.season == "JJA"
    check(lazy.sel(season="JJA").compute(), demo.rsds[summer], rs[summer])
    check(
        demo.solrad.evaluate(rs, on="clearness").isel(station=1),
        (demo.rsds / ra)[:, 1],
        (rs / ra)[:, 1],
    )
    check(
        demo.solrad.evaluate(rs, by="sky", pool="station").sel(sky="overcast"),
        demo.rsds.where(demo.sunshine == 0),
        rs,
    )


def test_small_differences_survive_a_large_mean():
    x = 1e6 + np.random.default_rng(0).normal(0, 0.01, 30_000)
    ds = plain.series(pd.date_range("1901", periods=len(x)), rsds=x).chunk(time=1000)
    assert_allclose(ds.solrad.evaluate(ds.rsds + 1).sd_observed, x.std(), rtol=1e-7)


def test_estimates_are_converted_and_aligned(demo):
    late = demo.sel(time="2014")
    expected = late.solrad.evaluate("angstrom").rmse
    assert_allclose(
        late.solrad.evaluate(demo.solrad.estimate("fao56", units="W m-2")[::-1, ::-1]).rmse,
        expected,
        rtol=1e-5,
    )
    assert_allclose(demo.solrad.evaluate(late.solrad.estimate("fao56")).rmse, expected)
    with pytest.raises(SolradError, match="lacks time"):
        demo.sel(time="2011").solrad.evaluate(late.solrad.estimate("fao56"))


def test_nothing_to_compare_gives_nan(demo):
    for ds in (demo.assign(rsds=demo.rsds * np.nan), demo.isel(time=slice(0))):
        scores = ds.solrad.evaluate("angstrom")
        assert (scores["count"] == 0).all() and scores.drop_vars(
            "count"
        ).to_dataarray().isnull().all()


def test_compare_is_calibrate_then_evaluate_on_shared_days(demo, never_computing):
    ds = demo.copy(deep=True)
    ds["sunshine"][-100:, 0] = ds["tasmax"][-300:-200, 0] = np.nan
    models = ["E1", "hargreaves", "angstrom:fao56"]
    with never_computing():
        lazy = ds.chunk(time=500).solrad.compare(models)
    scores = ds.solrad.compare(models)
    xr.testing.assert_allclose(lazy, scores)
    train, test = ds.sel(time=slice("2012")), ds.sel(time=slice("2013", None))
    test = test.where(test.sunshine.notnull() & test.tasmax.notnull())
    for label, model in [
        (name, train.solrad.calibrate(name)) for name in ("angstrom", "hargreaves")
    ] + [("angstrom:fao56", "angstrom")]:
        assert_allclose(scores.rmse.sel(model=label), test.solrad.evaluate(model).rmse, rtol=1e-6)
    assert_allclose(scores["rank"], scipy_ranks(scores.rmse))
    assert scores.family.values.tolist() == ["sunshine", "temperature", "sunshine"]


def scipy_ranks(rmse):
    import scipy.stats

    return scipy.stats.rankdata(rmse, axis=rmse.get_axis_num("model"))


def test_compare_says_what_it_left_out(demo):
    ds = demo.drop_vars(["aqi", "sunshine"]).copy(deep=True)
    ds["clt"][:, 0] = np.nan
    scores = ds.solrad.compare(by="season")
    assert {"hargreaves", "hargreaves:interior", "supit", "extended_temperature"} <= set(
        scores.model.values
    )
    for reason in ("angstrom: no sunshine", "ann1: slow", "supit: at 1 of 3 locations"):
        assert reason in scores.left_out
    first = scores.isel(station=0, season=0)
    assert (
        first["rank"].sel(model="supit").isnull()
        and len(set(first["count"].drop_sel(model="supit").values)) == 1
    )


def test_compare_checks_its_periods(demo):
    with pytest.raises(SolradError, match="overlap in 366 steps"):
        demo.solrad.compare(["E1"], train=slice("2011", "2012"), test=demo.time.dt.year > 2011)
    for options, message in [
        ({"test": slice("2030", None)}, "No steps"),
        ({"train": [1, 2]}, "booleans"),
    ]:
        with pytest.raises(SolradError, match=message):
            demo.solrad.compare(["E1"], **options)
    with pytest.raises(SolradError, match="at most one year"):
        demo.sel(time="2011").solrad.compare(["E1"])


@pytest.mark.parametrize(
    ("model", "by"), [("cubic", "season"), ("exponential", None), ("angstrom", "sky")]
)
def test_cross_validation_by_year(model, by, demo, never_computing):
    year = demo.time.dt.year
    parts = [
        demo.sel(time=year == y).solrad.estimate(
            demo.sel(time=year != y).solrad.calibrate(model, by=by)
        )
        for y in np.unique(year)
    ]
    with never_computing():
        scores = demo.chunk(time=500).solrad.cross_validate(model, by=by)
    assert_allclose(scores.rmse, demo.solrad.evaluate(xr.concat(parts, "time")).rmse, rtol=1e-4)


def test_a_station_that_the_shared_split_misses_is_split_on_its_own(demo):
    ds, models = demo.copy(deep=True), ["angstrom", "hargreaves:interior"]
    ds["rsds"][500:, 0] = ds["rsds"][:1000, 1] = np.nan
    scores = ds.solrad.compare(models)
    assert (
        scores.own_split.values.tolist() == [True, True, False]
        and "2 of 3" in scores.attrs["own_split"]
    )
    assert_allclose(scores.rmse[:, 2], demo.solrad.compare(models).rmse[:, 2])
    one = ds.isel(station=0).dropna("time", subset=["rsds"])
    cut = int(0.6 * one.sizes["time"])
    fit = one.isel(time=slice(cut)).solrad.calibrate("angstrom")
    assert_allclose(scores.rmse[0, 0], one.isel(time=slice(cut, None)).solrad.evaluate(fit).rmse)
    xr.testing.assert_allclose(ds.chunk(time=400).solrad.compare(models).compute(), scores)


def test_every_spanish_station_is_scored(data):
    scores = xr.load_dataset(data / "world" / "spain.nc").solrad.compare(["E6", "worldwide"])
    assert scores.rmse.notnull().all()
