"""Providers' own files. The figures come from an independent computation in plain xarray."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import solrad_xr

# Days with both, mean angstrom, its RMSE, mean hargreaves, fitted a and b.
STATIONS = np.array(
    [
        [7260, 9.8025, 1.4677, 10.3574, 0.2234, 0.5329],
        [6809, 9.5803, 1.9666, 8.7032, 0.2190, 0.5845],
        [5415, 9.0536, 1.5769, 7.7901, 0.2156, 0.5785],
        [6693, 9.1975, 1.6969, 8.5998, 0.2275, 0.5667],
        [7305, 10.8021, 1.5195, 11.2867, 0.1781, 0.5802],
        [7295, 11.0102, 1.3954, 9.2671, 0.1866, 0.5853],
        [7305, 10.8398, 1.4624, 10.9701, 0.1814, 0.5817],
        [7305, 10.6540, 1.4472, 11.2540, 0.1812, 0.5819],
        [7305, 10.7626, 1.4523, 11.7024, 0.1847, 0.5803],
        [7305, 10.9336, 1.4461, 11.5625, 0.1873, 0.5758],
        [7305, 15.3282, 2.7809, 11.9671, 0.1758, 0.5443],
        [3654, 11.4968, 1.7845, 12.1755, 0.2246, 0.5459],
    ]
)


@pytest.mark.parametrize("chunks", [None, {"time": 999, "station": 5}])
def test_stations(chunks, stations):
    ds = stations.chunk(chunks) if chunks else stations
    rs, fit = ds.solrad.estimate("angstrom"), ds.solrad.calibrate("angstrom")
    scores = ds.solrad.evaluate(rs)
    found = [
        scores["count"],
        rs.mean("time"),
        scores.rmse,
        ds.solrad.estimate("hargreaves").mean("time"),
        fit.a,
        fit.b,
    ]
    assert_allclose(np.transpose(found), STATIONS, rtol=0, atol=1e-4)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("name", "model", "cells", "mean"),
    [
        ("era5_cities.nc", "fao56", 7305, 14.5666),
        ("era5_cities.nc", "hargreaves", 7305, 9.2082),
        ("haduk_grid/*.nc", "fao56", 52882, 19.1441),
        ("ukcp18/*.nc", "fao56", 275520, 9.6583),
        ("gridmet.nc", "fao56", 80646, 9.1867),
        ("livneh.nc", "fao56", 2511, 12.2734),
        ("daymet_monthly/*.nc", "fao56", 10752, 18.2794),
        ("meteoswiss_monthly.nc", "fao56", 46302, 16.8045),
    ],
)
def test_netcdf(name, model, cells, mean, data, solrad, tmp_path, never_computing):
    pattern = str(data / "netcdf" / name)
    with xr.open_mfdataset(pattern, decode_times="swiss" not in name) as ds:
        with never_computing():
            rs = ds.solrad.estimate(model)
        results = [rs.compute(), ds.load().solrad.estimate(model)]
    assert (
        solrad(
            "estimate", pattern, "-o", tmp_path / "out.nc", *(["--model", model] if model else [])
        )[0]
        == 0
    )
    for rs in (*results, xr.load_dataset(tmp_path / "out.nc").rsds):
        assert (int(rs.count()), float(rs.mean())) == (cells, pytest.approx(mean, abs=1e-3))


def test_ten_minute_values_are_refused(data):
    with pytest.raises(solrad_xr.SolradError, match="resample"):
        xr.load_dataset(data / "netcdf/knmi_10_minutes.nc").solrad.estimate("fao56")


@pytest.mark.parametrize(
    ("name", "options", "rows", "valid", "mean"),
    [
        ("met_eireann_dublin.csv", {}, 1826, 1826, 9.6531),
        ("knmi_de_bilt.txt", {"lat": 52.1}, 1826, 1826, 11.1186),
        (
            "knmi_de_bilt.txt",
            {"lat": 52.1, "columns": {"sunshine": "SQ"}, "units": {"sunshine": "0.1 h"}},
            1826,
            1826,
            11.1186,
        ),
        ("dwd_mannheim.txt", {"lat": 49.5063, "units": {"sunshine": "h"}}, 730, 686, 12.0849),
        ("hko_kings_park_sunshine.csv", {"lat": 22.312}, 11110, 11110, 15.3745),
    ],
)
def test_tables(name, options, rows, valid, mean, data):
    rs = solrad_xr.read_table(data / "tables" / name, **options).solrad.estimate("fao56")
    assert (rs.size, int(rs.count()), float(rs.mean())) == (
        rows,
        valid,
        pytest.approx(mean, abs=1e-3),
    )


def test_a_legend_gives_the_units(data, stations):
    table = solrad_xr.read_table(data / "tables/knmi_de_bilt.txt")
    expected = stations.sel(station="De Bilt", time=table.time)
    for name in ("sunshine", "tasmax", "tasmin", "tas", "pr", "clt", "rsds"):
        assert_allclose(table[name], expected[name], atol=1e-4)


def test_korean_long_table(data):
    ds = solrad_xr.read_table(data / "tables/seoul_air_2019.csv")
    assert dict(ds.sizes) == {"time": 365, "station": 50}
    first = ds.sel(station="강남구", time="2019-01-01")
    assert [first[name].item() for name in ("no2", "o3", "co", "so2", "pm10", "pm25")] == [
        0.027,
        0.013,
        0.6,
        0.005,
        35,
        30,
    ]


def halves(ds):
    even = ds.time.dt.year % 2 == 0
    return ds.sel(time=even), ds.sel(time=~even)


def held_out_rmse(ds, model, **options):
    train, test = halves(ds)
    return float(test.solrad.evaluate(train.solrad.calibrate(model, **options)).rmse.mean())


@pytest.mark.parametrize(
    ("model", "target", "trial"),
    [
        ("angstrom", None, 1.581),
        ("cubic", None, 1.414),
        ("E13", None, 1.371),
        ("ann5", None, 1.318),
        ("hargreaves", None, 3.587),
        ("bristow_campbell", None, 3.427),
        ("angstrom", "radiation", 1.500),
        ("cubic", "radiation", 1.356),
        ("E13", "radiation", 1.331),
    ],
)
def test_accuracy_matches_a_plain_trial(model, target, trial, stations):
    assert held_out_rmse(stations, model, target=target) == pytest.approx(trial, rel=0.02)


def test_the_extended_models_beat_the_equations(stations):
    assert held_out_rmse(stations, "extended") < 0.77 * 1.581
    assert (
        held_out_rmse(stations.drop_vars(["sunshine", "clt"]), "extended_temperature")
        < 0.84 * 3.587
    )


def test_two_years_are_enough(stations):
    train, test = stations.sel(time=slice("2002", "2003")), stations.sel(time=slice("2004", None))
    simple, extended = (
        test.solrad.evaluate(train.solrad.calibrate(name)).rmse for name in ("angstrom", "extended")
    )
    assert (extended < simple).all()


@pytest.mark.filterwarnings("ignore:.*far outside the network")
def test_transfer_beats_the_defaults_at_every_station(stations):
    train, test = halves(stations)
    fit, ratios = train.solrad.calibrate("extended"), []
    for name in stations.station.values:
        here = test.sel(station=name)
        moved = here.solrad.transfer(fit.drop_sel(station=name))
        ratios.append(here.solrad.evaluate(moved).rmse / here.solrad.evaluate("angstrom").rmse)
    assert np.median(ratios) < 0.83 and np.max(ratios) < 1


@pytest.mark.parametrize("model", ["angstrom", "extended", "extended_temperature"])
def test_intervals_cover_in_every_season(model, stations):
    train, test = halves(stations)
    band = test.drop_vars("rsds").solrad.interval(train.solrad.calibrate(model))
    inside = ((band.lower <= test.rsds) & (test.rsds <= band.upper)).where(
        (band.lower + test.rsds).notnull()
    )
    assert_allclose(inside.groupby("time.season").mean(...), 0.9, atol=0.05)
