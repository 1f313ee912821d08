import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError


@pytest.fixture(scope="module")
def healthy(stations):
    return stations.drop_sel(station="Hong Kong")


def has(result, meaning):
    mask = result.flag.flag_masks[result.flag.flag_meanings.split().index(meaning)]
    return result.flag & mask > 0


@pytest.mark.parametrize("without", [[], ["sunshine"], ["elevation"]])
def test_healthy_stations_are_left_alone(without, healthy):
    result = healthy.drop_vars(without).solrad.qc()
    assert ((result.flag > 0).sum("time") <= 0.02 * healthy.rsds.count("time")).all()
    assert_allclose(
        result.factor.drop_sel(time=result.time.sel(time="2012")).mean("time"), 1, atol=0.01
    )
    assert_allclose(result.rsds, (healthy.rsds * result.factor).where(result.flag == 0), rtol=1e-6)


@pytest.mark.parametrize(
    ("meaning", "eligible", "value"),
    [
        ("above_clear_sky", lambda x: x.s > 0.3, lambda x: 1.1 * (0.75 + 2e-5 * x.z) * x.Ra),
        ("impossible", lambda x: x.Ra > 0, lambda x: 1.2 * x.Ra),
        ("impossible", lambda x: x.Ra > 0, lambda x: -999),
        ("zero", lambda x: x.Ra > 0, lambda x: 0),
        ("dark_sunny", lambda x: x.s > 0.7, lambda x: 0.2 * x.Ra),
        ("bright_sunless", lambda x: x.s < 0.1, lambda x: 0.62 * x.Ra),
    ],
)
def test_planted_faults_are_caught(meaning, eligible, value, healthy):
    x = plain.Symbols(healthy)
    planted = (healthy.rsds.notnull() & eligible(x)) & (
        np.random.default_rng(0).random(healthy.rsds.shape) < 0.05
    )
    result = healthy.assign(rsds=healthy.rsds.where(~planted, value(x))).solrad.qc()
    assert (has(result, meaning) & planted).sum() >= 0.95 * planted.sum()
    assert_allclose(result.factor.mean("time"), 1, atol=0.015)


@pytest.mark.parametrize("without", [[], ["sunshine"]])
def test_three_low_years_come_back(without, healthy):
    low = (healthy.time >= np.datetime64("2002-05-11")) & (
        healthy.time < np.datetime64("2005-05-11")
    )
    result = (
        healthy.assign(rsds=healthy.rsds / xr.where(low, 1.2, 1)).drop_vars(without).solrad.qc()
    )
    assert_allclose((result.rsds / healthy.rsds).where(low).mean("time"), 1, atol=0.05)


def test_a_record_that_is_low_throughout(healthy):
    assert_allclose(
        healthy.assign(rsds=healthy.rsds / 1.2).solrad.qc().factor.median("time"), 1.2, rtol=0.05
    )


def test_seoul_drifts_and_has_zeros(data):
    ds = xr.load_dataset(data / "seoul.nc")
    result = ds.solrad.qc()
    yearly = result.factor.groupby("time.year").mean()
    assert yearly[0] / yearly[-1] == pytest.approx(1.15 / 0.95, abs=0.05)
    assert has(result, "zero").sum() == 26


def test_what_is_no_fault(demo):
    ds = demo.isel(station=0)
    x = plain.Symbols(ds)
    cloudy = ds.time.dt.year == 2012
    dull = ds.assign(
        sunshine=ds.sunshine.where(~cloudy, ds.sunshine.where(x.s < 0.5)),
        rsds=ds.rsds.where(~cloudy | (x.s < 0.5)),
    )
    short = ds.assign(rsds=ds.rsds / 1.3).isel(time=slice(90))
    snowy = ds.assign(
        rsds=ds.rsds.copy(data=x.Ra * (0.45 + 0.44 * x.s + 0.5 * (x.Rs / x.Ra - 0.2 - 0.5 * x.s))),
        elevation=3100.0,
    )
    for case in (dull, dull.drop_vars("sunshine"), short, snowy):
        assert (case.solrad.qc().factor == 1).all()
    assert (snowy.rsds > snowy.solrad.astronomy().rso).mean() > 0.1
    assert (snowy.solrad.qc().flag > 0).mean() < 0.02


def test_stuck_values_thresholds_and_layout(demo, never_computing):
    ds = demo.copy(deep=True)
    ds["rsds"][100:105, 1] = 12.0
    result = ds.solrad.qc()
    assert np.argwhere(has(result, "stuck").values).tolist() == [[k, 1] for k in range(100, 105)]
    assert not has(ds.solrad.qc(stuck_days=6), "stuck").any()
    with never_computing():
        lazy = (
            ds.isel(time=slice(None, None, -1)).transpose().chunk(time=200, station=2).solrad.qc()
        )
    xr.testing.assert_allclose(lazy.sortby("time").transpose("time", ...), result)
    with pytest.raises(SolradError, match="from 0 to 1"):
        ds.solrad.qc(dark=30)


def test_polar_night_is_not_a_run_of_zeros(demo):
    ds = demo.isel(station=0).assign_coords(lat=80.0).drop_vars("sunshine")
    ra = ds.solrad.astronomy().ra
    assert (
        not ds.assign(rsds=ds.rsds.copy(data=ra * (0.4 + ds.clt / 400)))
        .solrad.qc()
        .flag.where(ra < 1, 0)
        .any()
    )


def source_names(filled):
    return xr.DataArray(
        np.array(filled.source.flag_meanings.split())[filled.source], filled.source.coords
    )


def test_fill_beats_the_published_defaults(stations):
    rng = np.random.default_rng(0)
    hidden = stations.rsds.notnull() & (rng.random(stations.rsds.shape) < 0.2)
    ds = stations.assign(
        rsds=stations.rsds.where(~hidden),
        sunshine=stations.sunshine.where(~hidden | (rng.random(hidden.shape) > 0.3)),
    )
    filled, defaults = (
        ds.solrad.fill(),
        ds.solrad.estimate("fao56").fillna(ds.solrad.estimate("hargreaves")),
    )
    assert filled.rsds.notnull().where(defaults.notnull(), True).all()
    ours, theirs = (
        np.sqrt(((x - stations.rsds).where(hidden) ** 2).mean()) for x in (filled.rsds, defaults)
    )
    assert ours < 0.9 * theirs
    assert (filled.source.where(hidden, 2) > 1).all()
    assert_allclose(filled.rsds.where(filled.source == 0), stations.rsds.where(filled.source == 0))


def test_fill_names_each_source(demo, never_computing):
    ds = demo.copy(deep=True)
    ds["rsds"][:, 1] = ds["rsds"][10:13, 0] = ds["sunshine"][11:13, 0] = ds["tasmax"][12, 0] = (
        np.nan
    )
    ds["rsds"][:500, 2] /= 1.25
    with never_computing():
        lazy = ds.chunk(time=300, station=2).solrad.fill()
    filled = ds.solrad.fill()
    xr.testing.assert_allclose(lazy, filled)
    names = source_names(filled)
    assert names[9:13, 0].values.tolist() == [
        "measured",
        "extended",
        "worldwide",
        "missing",
    ]
    assert names[9].values.tolist() == ["measured", "worldwide_transferred", "corrected"]
    assert source_names(ds.solrad.fill(["cubic", "hargreaves:coastal"]))[
        10:12, 0
    ].values.tolist() == ["cubic", "hargreaves_coastal"]


def test_a_station_with_no_record_and_no_neighbour_gets_the_defaults(demo):
    far = demo.assign(rsds=demo.rsds.where(demo.elevation > 10)).assign_coords(
        lon=("station", [0, 50, 51])
    )
    for ds in (far, demo.drop_vars("rsds")):
        filled = ds.solrad.fill().isel(station=0)
        assert (source_names(filled) == "worldwide_v2").all()
        assert_allclose(filled.rsds, demo.solrad.estimate("worldwide")[:, 0])
        filled = ds.drop_vars("tasmax").solrad.fill().isel(station=0)
        assert (source_names(filled) == "worldwide_v2").all()
        assert_allclose(filled.rsds, demo.drop_vars("tasmax").solrad.estimate("worldwide")[:, 0])
