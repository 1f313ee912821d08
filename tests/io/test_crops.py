"""Crop models' files, as those models' own libraries and our reader open them."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError, SolradWarning


@pytest.fixture(scope="module")
def ds(demo):
    ds = demo[["tasmax", "tasmin", "pr", "rsds", "sunshine"]].sel(time=slice("2011", "2012"))
    rng = np.random.default_rng(0)
    ds["hurs"] = ds.pr.dims, rng.uniform(30, 90, ds.pr.shape), {"units": "%"}
    ds["sfcWind"] = ds.pr.dims, rng.uniform(0, 15, ds.pr.shape), {"units": "m s-1", "height": 2}
    return ds


@pytest.mark.parametrize("format", ["dssat", "apsim", "pcse"])
def test_our_reader_gives_back_each(format, ds, tmp_path):
    paths = ds.solrad.to_crop_model(format, tmp_path)
    assert len(set(paths)) == 3
    for k, path in enumerate(paths):
        one, back = ds.isel(station=k), solrad_xr.read_table(path)
        expected = one.assign(rsds=one.rsds.fillna(one.solrad.estimate()))
        for role in ("tasmax", "tasmin", "pr", "rsds", "lat", "lon", "elevation"):
            assert_allclose(back[role], expected[role], atol=0.051, err_msg=role)
        assert_allclose(back.solrad.et0(), one.solrad.et0(), atol=0.06)
    with pytest.raises(SolradError, match="overwrite=True"):
        ds.solrad.to_crop_model(format, tmp_path)


def test_dssattools_opens_it(ds, tmp_path):
    weather = pytest.importorskip("DSSATTools.weather")
    paths = ds.solrad.to_crop_model("dssat", tmp_path)
    assert [x.name for x in paths] == ["SYNT1102.WTH", "SYN21102.WTH", "SYN31102.WTH"]
    station, one = weather.WeatherStation.from_files([str(paths[0])]), ds.isel(station=0)
    months = ((one.tasmax + one.tasmin) / 2).groupby("time.month").mean()
    expected = [37.3, 49.6, 10, months.mean(), months.max() - months.min()]
    assert_allclose(
        [station[x] for x in ("lat", "long", "elev", "tav", "amp")], expected, atol=0.051
    )
    assert_allclose([x["tmax"] for x in station.table], one.tasmax, atol=0.051)


def test_pcse_opens_it(ds, tmp_path, monkeypatch):
    for name in ("HOME", "TMPDIR", "USER"):  # it writes its settings on import
        monkeypatch.setenv(name, str(tmp_path))
    providers = pytest.importorskip("pcse.input")
    one = ds.isel(station=0).assign_coords(station="O'Hara; a=b")
    [path] = one.solrad.to_crop_model("pcse", tmp_path / "weather")
    weather = providers.CSVWeatherDataProvider(path, force_reload=True)
    assert (weather.missing, weather.latitude, weather.last_date.year) == (0, 37.3, 2012)
    day = weather(datetime.date(2011, 7, 1))
    expected = one.solrad.et0().sel(time="2011-07-01")
    assert pytest.approx(float(expected), rel=0.03) == 10 * day.ET0


def test_a_gap_is_named(ds, tmp_path):
    one = ds.isel(station=0).copy(deep=True)
    one.pr[40:43] = np.nan
    gaps = "Tmax on 2011-04-11.*rain on 2011-02-10 to 2011-02-12, 2011-04-11.*those 4 days"
    with pytest.warns(SolradWarning, match=gaps):
        [path] = one.drop_isel(time=100).solrad.to_crop_model("dssat", tmp_path / "A.WTH")
    assert solrad_xr.read_table(path).pr.isnull().sum() == 4
    with pytest.raises(SolradError, match="needs pr"):
        one.drop_vars("pr").solrad.to_crop_model("apsim", tmp_path)
    with pytest.raises(SolradError, match="Give a folder"):
        ds.solrad.to_crop_model("apsim", tmp_path / "all.met")


def test_the_command_fills_a_model_s_own_file(ds, solrad, tmp_path):
    [path] = ds.isel(station=0).solrad.to_crop_model("apsim", tmp_path / "a.met")
    lines = path.read_text().splitlines()
    cells = lines[-1].split()
    path.write_text("\n".join([*lines[:-1], " ".join([*cells[:2], "NaN", *cells[3:]])]))
    assert solrad("crop", path, "-o", path, "--overwrite")[0] == 2
    assert solrad("crop", path, "-o", tmp_path / "b.WTH")[0] == 0
    assert solrad_xr.read_table(tmp_path / "b.WTH").rsds.notnull().all()
