import sys
import weakref

import numpy as np
import plain
import pytest
import scipy.optimize
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError

FITTED = [name for name, (_, values) in plain.EQUATIONS.items() if values]
BOUNDS = {"bristow_campbell": ([0.5, 0, 0], [1, 10, 6])}


def with_truth(ds, values):
    return ds.assign(rsds=values.assign_attrs(units="MJ m-2 d-1"))


@pytest.mark.parametrize("model", FITTED)
def test_recovers_known_coefficients(model, demo):
    formula, values = plain.EQUATIONS[model]
    fit = with_truth(demo, formula(plain.Symbols(demo), *values)).solrad.calibrate(model)
    for name, value in zip("abcdef", values, strict=False):
        assert_allclose(fit[name], value, atol=1e-6)
    assert fit.converged.all() and (fit.r2 > 0.999999).all()


@pytest.mark.parametrize("target", ["clearness", "radiation"])
@pytest.mark.parametrize("model", [name for name in FITTED if "aqi" not in name])
def test_agrees_with_scipy_on_a_real_station(model, target, stations):
    ds = stations.sel(station="De Bilt")
    x, (formula, start) = plain.Symbols(ds), plain.EQUATIONS[model]
    weight = 1 / x.Ra if target == "clearness" else 1
    used = np.isfinite(formula(x, *start) + x.Rs).values

    def residuals(values):
        return ((formula(x, *values) - x.Rs) * weight).values[used]

    best = scipy.optimize.least_squares(
        residuals, start, bounds=BOUNDS.get(model, (-np.inf, np.inf)), ftol=1e-13, xtol=1e-13
    )
    fit = ds.solrad.calibrate(model, target=target)
    ours = [fit[name].item() for name in "abcdef"[: len(start)]]
    assert fit["count"] == used.sum()
    assert_allclose(residuals(ours), best.fun, atol=1e-3 * best.fun.std())


def test_standard_errors_and_r2(demo):
    ds = demo.isel(station=0).dropna("time")
    x = plain.Symbols(ds)
    line, fit = scipy.stats.linregress(x.s, x.Rs / x.Ra), ds.solrad.calibrate("angstrom")
    assert_allclose(
        [fit.a_stderr, fit.b_stderr, fit.r2],
        [line.intercept_stderr, line.stderr, line.rvalue**2],
        rtol=1e-8,
    )
    _, covariance = scipy.optimize.curve_fit(
        lambda s, a, b: a * np.exp(b * s) * x.Ra.values, x.s.values, x.Rs.values, (0.2, 1)
    )
    fit = ds.solrad.calibrate("exponential")
    assert_allclose([fit.a_stderr, fit.b_stderr], np.sqrt(np.diag(covariance)), rtol=1e-3)
    slope, intercept = np.polyfit(x.s, np.log(x.Rs / x.Ra), 1)
    fit = ds.solrad.calibrate("E5", target="log")
    assert_allclose([fit.a, fit.b], [np.exp(intercept), slope], rtol=1e-6)


def test_e2_is_e3_with_the_smallest_coefficients(demo):
    nested, quadratic = demo.solrad.calibrate("E2"), demo.solrad.calibrate("E3")
    assert_allclose(demo.solrad.estimate(nested), demo.solrad.estimate(quadratic), rtol=1e-6)
    assert_allclose([nested.b, nested.c], [quadratic.b / 2] * 2)
    assert nested.b_stderr.isnull().all() and nested.a_stderr.notnull().all()


def test_bounds_hold(demo):
    x = plain.Symbols(demo)
    fit = with_truth(demo, 0.04 * x.dT * x.Ra).solrad.calibrate("bristow_campbell")
    assert (fit.a == 1).all() and fit.converged.all() and fit.a_stderr.isnull().all()


@pytest.mark.parametrize("model", ["angstrom", "exponential"])
@pytest.mark.parametrize(
    ("by", "label", "days"),
    [
        ("season", "DJF", lambda ds: ds.time.dt.season == "DJF"),
        ("month", 7, lambda ds: ds.time.dt.month == 7),
        (
            "astronomical_season",
            "summer",
            lambda ds: (
                (ds.time.dt.strftime("%m%d") >= "0622") & (ds.time.dt.strftime("%m%d") < "0923")
            ),
        ),
        ("sky", "sunny", lambda ds: ds.sunshine > 0),
    ],
)
def test_a_group_is_a_fit_to_its_days(model, by, label, days, demo):
    grouped, alone = (
        demo.solrad.calibrate(model, by=by),
        demo.where(days(demo)).solrad.calibrate(model),
    )
    assert_allclose(grouped.b.sel({by: label}), alone.b, rtol=1e-5)
    assert_allclose(
        demo.solrad.estimate(grouped).where(days(demo)),
        demo.solrad.estimate(alone).where(days(demo)),
        rtol=1e-5,
    )


def test_overcast_days_get_their_mean_clearness(demo):
    ds = demo.isel(station=0)
    x, fit = plain.Symbols(ds), ds.solrad.calibrate("angstrom", by="sky").sel(sky="overcast")
    assert_allclose([fit.a, fit.b], [(x.Rs / x.Ra).where(x.s == 0).mean(), 0], atol=1e-12)


@pytest.mark.parametrize("model", ["angstrom", "exponential"])
def test_pooling(model, demo):
    x, (formula, start) = plain.Symbols(demo), plain.EQUATIONS[model]
    best = scipy.optimize.least_squares(
        lambda k: (formula(x, *k) - x.Rs).fillna(0).values.ravel(), start
    )
    for ds in (demo, demo.chunk(station=1, time=500)):
        fit = ds.solrad.calibrate(model, pool="station", target="radiation")
        assert not fit.dims
        assert_allclose([fit.a, fit.b], best.x, rtol=1e-5)


def test_monthly_means_need_ten_values(demo):
    monthly = demo.resample(time="MS").mean()
    assert monthly.isel(time=slice(10)).solrad.calibrate("angstrom").converged.all()
    assert monthly.isel(time=slice(9)).solrad.calibrate("angstrom").a.isnull().all()


@pytest.mark.parametrize("model", ["cubic", "chen", "extended", "ann5"])
@pytest.mark.parametrize(
    ("name", "value"),
    [("rsds", np.nan), ("rsds", 8), ("rsds", 900), ("sunshine", 0), ("sunshine", 5)],
)
@pytest.mark.filterwarnings("ignore:.rsds. .rsds. is negative or above")
def test_a_hopeless_station_stops_no_other(model, name, value, demo):
    ds = demo.isel(station=[0, 1], time=slice(200)).copy(deep=True)
    ds[name][:, 0] = value
    fit = ds.solrad.calibrate(model, **({"hidden": 2} if model == "ann5" else {}))
    assert fit.converged.values.tolist() == [False, True]
    assert ds.solrad.estimate(fit).isnull().all("time").values.tolist() == [True, False]


@pytest.mark.parametrize("model", ["combined_nested", "bristow_campbell", "extended"])
@pytest.mark.parametrize("by", [None, "season", "sky"])
def test_chunks_and_order_change_nothing(model, by, demo, never_computing):
    expected = demo.solrad.calibrate(model, by=by)
    shuffled = demo.isel(time=np.random.default_rng(0).permutation(demo.sizes["time"])).transpose(
        "station", ...
    )
    with never_computing():
        fit = shuffled.chunk(time=400, station=2).solrad.calibrate(model, by=by)
        rs = demo.solrad.estimate(fit)
    assert_allclose(rs, demo.solrad.estimate(expected), rtol=1e-4)
    xr.testing.assert_allclose(
        fit[["count", "r2", "spread_jja"]], expected[["count", "r2", "spread_jja"]], rtol=2e-3
    )


def test_a_grid_is_fitted_cell_by_cell():
    ds = plain.grid(1, (40, 36))
    a = 0.1 + ds.x / 1000 + ds.y / 2000
    ds = with_truth(
        ds, a * np.sqrt(ds.tasmax - ds.tasmin) * plain.sun(ds.lat, ds.time.dt.dayofyear)[0]
    )
    for source in (ds, ds.chunk(time=10, y=25)):
        assert_allclose(
            source.solrad.calibrate("hargreaves").a, a.T.where(ds.tasmax[0].notnull()), rtol=1e-6
        )


def test_networks_are_seeded_search_their_size_and_predict_without_scikit_learn(demo, monkeypatch):
    ds = demo.isel(station=[0], time=slice(500))
    fit = ds.solrad.calibrate("ann5", hidden=[1, 6], seed=3)
    xr.testing.assert_identical(fit, ds.solrad.calibrate("ann5", hidden=[1, 6], seed=3))
    assert fit.hidden.item() == 6 and not fit.equals(
        ds.solrad.calibrate("ann5", hidden=[1, 6], seed=4)
    )
    monkeypatch.setitem(sys.modules, "sklearn", None)
    assert ds.solrad.evaluate(fit).rmse < ds.solrad.evaluate("angstrom").rmse
    with pytest.raises(SolradError, match=r"solrad-xr\[networks\]"):
        ds.solrad.calibrate("ann5")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("frere", {}, "no coefficients"),
        ("angstrom", {"by": "week"}, "Unknown grouping"),
        ("angstrom", {"target": "log"}, "cannot be fitted on log"),
        ("angstrom", {"pool": "time"}, "Unknown dimension"),
        ("angstrom", {"hidden": 3}, "for the neural nets"),
        ("ann1", {"hidden": [0]}, "number of units"),
    ],
)
def test_bad_requests(model, options, message, demo):
    with pytest.raises(SolradError, match=message):
        demo.solrad.calibrate(model, **options)


def test_a_linear_fit_holds_few_chunks_at_a_time(demo, monkeypatch):
    monkeypatch.setattr("solrad_xr.engine.sample.BLOCK_CELLS", 1)
    chunks, held = [], []

    def read(chunk):
        chunks.append(weakref.ref(chunk := chunk.copy()))
        held.append(sum(alive() is not None for alive in chunks))
        return chunk

    ds = demo.chunk(time=10)
    ds["rsds"] = ds.rsds.copy(data=ds.rsds.data.map_blocks(read, meta=ds.rsds.data._meta))
    ds.solrad.calibrate("angstrom", trust=True).compute(scheduler="synchronous")
    assert len(held) >= len(ds.chunks["time"]) > 100
    assert max(held) < 20
