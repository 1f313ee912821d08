import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr import SolradError
from solrad_xr.catalog.worldwide import nets
from solrad_xr.engine import task
from solrad_xr.kernels import jit, threads

STORED = Path(__file__).parents[1] / "stored"
OPTIONAL = ["pr", "hurs", "sunshine", "clt", "elevation"]


@pytest.fixture(scope="module")
def weather(demo):
    ds = demo.isel(time=slice(420)).drop_vars(["tas", "aqi"])
    ds["hurs"] = (40 + ds.clt / 2).assign_attrs(units="%", standard_name="relative_humidity")
    rng = np.random.default_rng(0)
    return ds.map(lambda x: x.where(rng.random(x.shape) > 0.05), keep_attrs=True)


def by_hand(ds, version):
    """The network for one station on consecutive days, in pandas."""
    t = ds.to_dataframe().reindex(columns=["tasmax", "tasmin", *OPTIONAL]).astype(float)
    Ra, N = plain.sun(float(ds.lat), t.index.day_of_year.to_numpy())
    high, low = (t[name].where(t.tasmax >= t.tasmin) for name in ("tasmax", "tasmin"))
    root, rain, RH = (high - low).clip(0, 30) ** 0.5, 1 - 2 / (t.pr**0.5 + 2), t.hurs / 100
    s, z = (t.sunshine / N).clip(0, 1), t.elevation.clip(0, 4000) / 1000

    def month(x):
        return x.rolling(31, center=True, min_periods=1).mean()

    def optional(x, *features):
        return [x.notna(), *(feature.where(x.notna()) for feature in features)]

    changes = [x - month(x) for x in (high, low)]
    changes += [x - x.shift(k) for k in (1, -1) for x in (high, low)]
    C = t.clt / 100
    features = [
        pd.Series(Ra / 20 - 1.5, t.index),
        pd.Series(np.clip(N / 4 - 3, -2, 2), t.index),
        root - 3,
        month(root) - 3,
        *[(high / 12 - 1.5).clip(-3, 2.3)] * (version == "v1"),
        *((x / 4).clip(-3, 3) for x in changes),
        high.shift(1).isna(),
        high.shift(-1).isna(),
        *(month(x.diff().abs().clip(0, 10)) / 1.5 - 1.5 for x in (high, low)),
        ((month(root**2) - month(root) ** 2).clip(0) + 0.01) ** 0.5 * 4 - 2,
        1 - high.notna().rolling(31, center=True, min_periods=1).sum() / 31,
        *optional(
            t.pr, 3 * rain, t.pr > 0.05, 3 * rain.shift(1), 3 * rain.shift(-1), 6 * month(rain)
        ),
        *optional(RH, 5 * RH - 3.5, 8 * RH.diff(1), 8 * RH.diff(-1), 8 * (RH - month(RH))),
        *optional(s, 3 * s - 1.5, 3 * s**0.5 - 2, s == 0),
        *optional(C.where(s.isna()), 3 * C - 2, 3 * (1 - C) ** 0.5 - 1.5, 4 * month(C) - 2.5),
        *optional(z, z),
    ]
    if version == "v2":
        variance, light = (month(root**2) - month(root) ** 2).clip(0), t.pr.where(t.pr < 1)
        features += [
            ((8 - high) / 12).clip(0, 2.2),
            ((root - month(root)) / (variance + 0.02) ** 0.5).clip(-4, 4),
            (4 * month((light > 0.05).where(light.notna()).astype(float)) - 1).where(t.pr.notna()),
        ]
    x = np.nan_to_num(np.array(features, float).T)
    layers = np.load(nets.FOLDER / f"worldwide_{version}.npz")
    for name in ("first", "second", "output"):
        x = x @ layers[name][:, :-1].T + layers[name][:, -1]
        x = x * np.clip(x / 4 + 0.5, 0, 1) if name != "output" else x / np.sqrt(1 + x * x)
    return np.where(high.notna(), Ra * (0.45 + 0.45 * x[:, 0]), np.nan)


@pytest.mark.parametrize("absent", [[], ["sunshine"], ["sunshine", "clt", "pr"], OPTIONAL])
@pytest.mark.parametrize("version", ["v1", "v2"])
def test_against_the_network_by_hand(version, absent, weather):
    ds, model = weather.drop_vars(absent), "worldwide" + ":v1" * (version == "v1")
    rs = ds.solrad.estimate(model)
    for k in range(3):
        warm = (ds.tasmax + ds.tasmin)[:, k].notnull()
        assert_allclose(rs[:, k].where(warm), by_hand(ds.isel(station=k), version), atol=0.01)
    blank = weather.assign({name: weather[name].where(False) for name in absent})
    assert_array_equal(blank.solrad.estimate(model), rs)


@pytest.mark.parametrize("absent", [[], ["sunshine", "clt"], OPTIONAL])
@pytest.mark.parametrize("days", [slice(None), slice(None, None, 20)], ids=["all", "lone"])
def test_warming_changes_nothing_above_frost(absent, days, weather):
    ds = weather.drop_vars(absent).isel(time=days).astype(float)
    warmer = ds.assign({x: ds[x].copy(data=ds[x] + 4) for x in ("tasmax", "tasmin")})
    before, after = (x.solrad.estimate().where(ds.tasmax > 8) for x in (ds, warmer))
    assert before.count() > 30
    assert_allclose(after, before, rtol=1e-3)


def test_a_model_s_drizzle_counts_for_less_than_it_did(weather):
    ds = weather[["tasmax", "tasmin", "pr"]]
    drizzle = np.random.default_rng(0).exponential(0.3, ds.pr.shape)
    damp = ds.assign(pr=ds.pr.copy(data=ds.pr + drizzle))
    old, new = (
        1 - damp.solrad.estimate(x, trust=True).mean() / ds.solrad.estimate(x).mean()
        for x in ("worldwide:v1", "worldwide")
    )
    assert abs(new) < old / 2


@pytest.mark.parametrize(("name", "mark"), [("v1", "59e1ad85aa99e592"), ("v2", "211125e6b0f44e0f")])
def test_released_weights_never_change(name, mark):
    file = nets.FOLDER / f"worldwide_{name}.npz"
    numbers = b"".join(np.load(file)[k].tobytes() for k in (*nets.LAYERS, "errors", "widening"))
    assert hashlib.sha256(numbers).hexdigest()[:16] == mark and file.stat().st_size < 200_000


@given(st.integers(1, 90), st.integers(1, 3), st.booleans(), st.randoms())
def test_chunks_order_and_gaps_change_nothing(weather, steps, stations, turned, random):
    ds = weather.isel(time=slice(300, None))
    kept = sorted(random.sample(range(120), 90))
    expected = ds.where(ds.time.isin(ds.time[kept])).solrad.estimate("worldwide")[kept]
    if turned:
        random.shuffle(kept)
    lazy = ds.isel(time=kept).chunk(time=steps, station=stations)
    rs = (lazy.transpose() if turned else lazy).solrad.estimate("worldwide")
    assert rs.chunksizes["time"] == lazy.chunksizes["time"]
    assert_array_equal(rs.sortby("time").transpose("time", ...), expected)


@pytest.mark.parametrize("count", [1, 2, 3, 11, 16])
@pytest.mark.parametrize("seed", range(4))
def test_a_few_stations_get_what_they_get_among_many(count, seed, monkeypatch):
    """The loop runs along their records, which have gaps shorter and longer than a window."""
    monkeypatch.setattr(jit, "SMALL_CELLS", -1)
    rng = np.random.default_rng(seed)
    ds = plain.grid(4, (3, 40))[["tasmax", "tasmin"]].isel(y=2)
    ds = ds.map(lambda x: x.where(rng.random(x.shape) > 0.05), keep_attrs=True)
    gaps = rng.choice([1, 2, 15, 16, 17, 40], 700, p=[0.96, *[0.008] * 5])
    kept = np.cumsum(gaps)[np.cumsum(gaps) < ds.sizes["time"]]
    ds = ds.isel(time=rng.permutation(kept) if seed % 2 else kept)
    few = ds.isel(x=slice(count)).solrad.estimate("worldwide")
    assert few.notnull().mean() > 0.8
    assert_array_equal(few, ds.solrad.estimate("worldwide").isel(x=slice(count)))


def test_tiles_of_a_grid_change_nothing(monkeypatch):
    ds = plain.grid(1, (9, 11)).isel(time=slice(50))
    expected = ds.solrad.estimate("worldwide")
    monkeypatch.setattr(task, "TILE_CELLS", 1)
    assert_array_equal(ds.solrad.estimate("worldwide"), expected)
    assert_array_equal(ds.isel(y=4, x=7).solrad.estimate("worldwide"), expected[:, 4, 7])


def test_the_number_of_cores_changes_nothing(monkeypatch):
    grid = plain.grid(1, (50, 50))
    monkeypatch.setattr(threads, "cores", lambda: 1)
    alone = grid.solrad.estimate("worldwide")
    monkeypatch.setattr(threads, "cores", lambda: 4)
    assert_array_equal(grid.solrad.estimate("worldwide"), alone)


@pytest.mark.filterwarnings("ignore::solrad_xr.SolradWarning")
def test_wild_weather_stays_between_zero_and_ra():
    rng = np.random.default_rng(0)
    low = rng.uniform(-90, 40, (365, 40))
    ds = xr.Dataset(
        {
            "tasmin": (("time", "x"), low),
            "tasmax": (("time", "x"), low + rng.uniform(0, 25, low.shape)),
        },
        {"time": pd.date_range("2001", periods=365), "lat": ("x", np.linspace(-90, 90, 40))},
    )
    ds.tasmax.attrs["units"] = ds.tasmin.attrs["units"] = "degC"
    rs, Ra = ds.solrad.estimate("worldwide", trust=True), ds.solrad.astronomy().ra
    assert ((rs >= 0) & (rs <= Ra)).all() and (Ra == 0).any()


def test_humidity_from_the_dew_point_or_the_vapour_pressure(weather):
    ds = weather.drop_vars(["sunshine", "clt"]).astype(float)
    middle = (ds.tasmax + ds.tasmin) / 2
    ds["hurs"] = ds.hurs.where(middle.notnull())
    vapour = (ds.hurs / 100 * 6.108 * np.exp(17.27 * middle / (middle + 237.3))).drop_attrs(
        deep=False
    )
    dew = 237.3 / (17.27 / np.log(vapour / 6.108) - 1) + 273.15
    for given_as in (
        {"vap": vapour.assign_attrs(units="hPa")},
        {"d2m": dew.assign_attrs(units="K")},
    ):
        other = ds.drop_vars("hurs").assign(given_as)
        assert_allclose(
            other.solrad.estimate("worldwide"), ds.solrad.estimate("worldwide"), atol=1e-3
        )


def test_what_it_needs(weather):
    with pytest.raises(SolradError, match="tasmin="):
        weather.drop_vars(["tasmin", "sunshine"]).solrad.estimate("worldwide")
    with pytest.raises(SolradError, match="needs daily values"):
        weather.resample(time="MS").mean().solrad.estimate("worldwide")
    with pytest.raises(SolradError, match="does not know its own errors"):
        weather.solrad.interval("angstrom")
    assert weather.solrad.estimate().model == "worldwide"


def test_a_correction_is_learnt_from_a_season_and_fades_with_distance(demo):
    ds = demo.drop_vars(["sunshine", "clt"]).isel(station=[1])
    plain_model = ds.solrad.estimate("worldwide")
    ds["rsds"] = 0.85 * plain_model
    whole, season = (
        part.solrad.calibrate("worldwide") for part in (ds, ds.isel(time=slice(100, 190)))
    )
    assert_allclose(ds.solrad.estimate(whole).mean(), ds.rsds.mean(), rtol=0.005)
    assert ds.solrad.evaluate(season).rmse < 0.6 * ds.solrad.evaluate(plain_model).rmse
    kept = []
    for east, up in ((0, 0), (2, 0), (2, 1500), (15, 0)):
        there = ds.assign_coords(lon=ds.lon + east, elevation=ds.elevation + up)
        moved, base = there.solrad.transfer(whole), there.solrad.estimate("worldwide")
        kept.append(float((1 - there.solrad.estimate(moved) / base).mean() / 0.15))
    assert kept[0] == pytest.approx(1, abs=0.05) and kept[0] > kept[1] > kept[2] > kept[3] == 0
    xr.testing.assert_allclose(there.solrad.interval(moved), there.solrad.interval("worldwide"))


def test_a_correction_for_one_kind_of_input_leaves_the_others_alone(demo):
    fit = demo[["tasmax", "tasmin", "rsds"]].solrad.calibrate("worldwide")
    assert_array_equal(demo.solrad.estimate(fit), demo.solrad.estimate("worldwide"))
    bare = demo[["tasmax", "tasmin"]]
    assert_allclose(
        bare.solrad.estimate(demo.solrad.calibrate("worldwide")), bare.solrad.estimate(fit), 1e-5
    )


def test_a_stored_fit_names_the_weights_that_it_corrects(demo):
    ds, fit = demo.isel(station=[0, 1]), xr.load_dataset(STORED / "fit_1_worldwide.nc")
    bare, x = ds[["tasmax", "tasmin"]], plain.Symbols(ds)
    K = bare.solrad.estimate("worldwide:v1") / x.Ra
    own = {"sky": 4 * (K - 0.5), "range_excess": x.dT**0.5 - 3}
    weights = fit.weights.sel(variant="temperature")
    for feature in fit.term.values[(weights != 0).any("station")]:
        factors = [own[f] if f in own else plain.extended_term(f, ds) for f in feature.split("*")]
        K = K + weights.sel(term=feature, drop=True) * xr.concat(
            factors, "f", coords="minimal"
        ).prod("f")
    assert_allclose(bare.solrad.estimate(fit)[1:-1], (K * x.Ra)[1:-1], rtol=1e-5)
    with pytest.raises(SolradError, match=r"weights 'v9'.*upgrade"):
        ds.solrad.estimate(fit.assign_attrs(network="v9"))


@pytest.mark.parametrize(
    ("absent", "classic"), [([], "angstrom"), (["sunshine", "clt"], "hargreaves")]
)
def test_at_a_station_that_it_was_not_trained_on(absent, classic, data):
    ds = xr.load_dataset(data / "seoul.nc").drop_vars(absent)
    ds["rsds"] = ds.solrad.qc().rsds
    assert ds.solrad.evaluate("worldwide").rmse < ds.solrad.evaluate(classic).rmse
    band = ds.solrad.interval("worldwide")
    inside = ((band.lower <= ds.rsds) & (ds.rsds <= band.upper)).sum() / ds.rsds.count()
    assert 0.75 < inside < 0.97  # its sensor drifts
