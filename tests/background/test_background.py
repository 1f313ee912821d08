"""`background=` on synthetic stations and grids."""

from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr import SolradError, SolradWarning

MJ = {"units": "MJ m-2 d-1"}
STORED = Path(__file__).parents[1] / "stored"


def rmse(estimate, truth):
    return float(np.sqrt(((estimate - truth) ** 2).mean()))


def top(ds):
    return plain.sun(ds.lat, ds.time.dt.dayofyear)[0].transpose("time", ...)


def with_era(demo):
    """A product that is too bright under cloud, and errs by 0.07 in K."""
    ds = demo[["tasmax", "tasmin", "sunshine", "rsds"]]
    K = 0.15 + 0.8 * ds.rsds / top(ds) + np.random.default_rng(0).normal(0, 0.07, ds.rsds.shape)
    return ds.assign(era=(K.fillna(0.5).clip(0.05, 0.9) * top(ds)).drop_attrs().assign_attrs(MJ))


@pytest.fixture(scope="module")
def sunny(demo):
    return with_era(demo)


@pytest.fixture(scope="module")
def ds(sunny):
    return sunny.drop_vars("sunshine")


def by_the_manual(K, Kb, ours, theirs):
    a, b = (
        error * np.interp(sky, [0.15, 0.45, 0.75], [0.9, 1, 0.6])
        for error, sky in ((ours, K), (theirs, Kb))
    )
    c = 0.45 * np.minimum(a, b) ** 2
    return K + (a**2 - c) / (a**2 + b**2 - 2 * c) * (Kb - K)


@pytest.mark.parametrize("error", [None, "satellite", 2.5])
@pytest.mark.parametrize(
    ("model", "roles", "ours"),
    [
        (None, ["tasmax", "tasmin"], 0.13),
        (None, ["sunshine"], 0.055),
        ("worldwide:v1", ["tasmax", "tasmin"], 0.13),
        ("hargreaves", ["tasmax", "tasmin", "sunshine"], 0.13),
        ("angstrom", ["sunshine"], 0.055),
    ],
)
def test_the_weights_are_the_manual_s(model, roles, ours, error, sunny):
    ds, Ra = sunny[[*roles, "era"]], top(sunny)
    theirs = {None: 0.115, "satellite": 0.05}.get(error)
    theirs = theirs or error / (24 + 12 * np.cos(np.radians(ds.lat.values)) ** 3)
    K = by_the_manual(ds[roles].solrad.estimate(model) / Ra, ds.era / Ra, ours, theirs)
    found = ds.solrad.estimate(model, background="era", background_error=error)
    assert_allclose(found, (K * Ra).fillna(ds.era), atol=1e-3)


def test_each_source_stands_in_for_the_other(ds):
    gappy = ds.copy(deep=True)
    gappy.era[:100], gappy.era[100:110], gappy.tasmax[200:300] = np.nan, 0, np.nan
    found = gappy.solrad.estimate(background="era")
    assert_allclose(found[:110], gappy.solrad.estimate()[:110], rtol=1e-6)
    assert_allclose(found[200:300], ds.era[200:300], rtol=1e-6)
    assert_allclose(ds[["era"]].solrad.estimate(background="era"), ds.era, rtol=1e-6)
    band = gappy.solrad.interval(background="era")
    assert_allclose(band.upper[:110], gappy.solrad.interval().upper[:110], rtol=1e-5)
    assert ((band.lower < found) & (found < band.upper)).all()


def as_grid(ds, step=0.5):
    """Each station's background in its own cell of a grid, and three times as much elsewhere."""
    lat = np.arange(float(ds.lat.max()) + 1, float(ds.lat.min()) - 1, -step)
    lon = np.arange(float(ds.lon.min()) - 1, float(ds.lon.max()) + 1, step)
    values = np.full((ds.sizes["time"], len(lat), len(lon)), 0.3, np.float32)
    for k in range(ds.sizes["station"]):
        y, x = abs(lat - float(ds.lat[k])).argmin(), abs(lon - float(ds.lon[k])).argmin()
        values[:, y, x] = ds.era[:, k]
    coords = {"valid_time": ds.time.values, "latitude": lat, "longitude": lon % 360}
    return xr.DataArray(values / 0.0864, coords, name="SIS", attrs={"units": "W m-2"})


@pytest.fixture(scope="module")
def short(ds):
    part = ds.isel(time=slice(40, 130))
    return part.assign_coords(lat=("station", [35.9, 37.2, 34.1]), lon=("station", [-3, 1.4, 2.2]))


FORMS = {
    "array": lambda ds: ds.era,
    "other unit": lambda ds: (ds.era * 100).assign_attrs(units="J cm-2"),
    "other order": lambda ds: ds.era[::-1, ::-1].T,
    "labels alone": lambda ds: ds.era.reset_coords(drop=True)[:, ::-1],
    "positions alone": lambda ds: ds.era[:, ::-1].drop_vars("station").rename(station="site"),
    "labels of others": lambda ds: ds.era[:, ::-1].assign_coords(station=ds.station.values),
    "noon": lambda ds: ds.era.assign_coords(time=ds.time + pd.Timedelta(hours=12)),
    "calendar": lambda ds: ds.era.convert_calendar("noleap"),
    "grid": as_grid,
    "dataset": lambda ds: as_grid(ds).to_dataset(),
    "lazy grid": lambda ds: as_grid(ds).chunk(valid_time=30, latitude=4),
    "one member": lambda ds: as_grid(ds).expand_dims(number=[0]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(form, short):
    found = short.drop_vars("era").solrad.estimate(background=FORMS[form](short))
    assert_allclose(found, short.solrad.estimate(background="era"), rtol=1e-5)


@given(st.floats(-179, 179), st.integers(1, 5), st.booleans(), st.booleans())
def test_a_grid_takes_the_nearest_cell_of_another(middle, fine, lazy, turned):
    time = pd.date_range("2020-06-01", periods=4)
    axes = {"time": time, "lat": np.arange(40.0, 45), "lon": middle + np.arange(-3.0, 4)}
    values = np.random.default_rng(0).uniform(10, 30, (4, 5, 7))
    coarse = xr.DataArray(values, axes, attrs=MJ)
    places = {"lat": np.arange(40.93, 43, 1 / fine), "lon": middle + np.arange(-1.07, 2, 1 / fine)}
    expected = coarse.sel(places, method="nearest").values
    places["lon"] = (places["lon"] + 180) % 360 - 180
    target, coarse = xr.Dataset(coords={"time": time, **places}), coarse.T if turned else coarse
    found = target.solrad.estimate(background=coarse.chunk(time=3, lon=2) if lazy else coarse)
    assert bool(found.chunks) == lazy
    assert_allclose(found.transpose("time", "lat", "lon"), expected, rtol=1e-6)


@pytest.mark.parametrize("lon", [-120, 10, 150])
@pytest.mark.parametrize("local", [False, True])
def test_hours_become_the_station_s_own_days(lon, local, short):
    one = short.isel(station=0).assign_coords(lon=lon)
    hours = one.drop_vars("rsds").solrad.hourly(rsds="era").rsds.drop_attrs()
    hours["time"] = hours.time + pd.Timedelta(minutes=30, hours=local * round(lon / 15))
    found = xr.Dataset(coords=one.coords).solrad.estimate(
        background=hours.assign_attrs(units="W m-2")
    )
    assert_allclose(found[1:-1], one.era[1:-1], rtol=2e-3)


@pytest.mark.parametrize("frequency", ["MS", "10D"])
def test_days_become_longer_means(frequency, ds):
    part = ds.isel(time=slice(360))
    means = part.resample(time=frequency).mean(keep_attrs=True).isel(time=slice(11))
    gappy = part.era.where((part.time < part.time[31]) | (part.time > part.time[58]))
    found = xr.Dataset(coords=means.coords).solrad.estimate(background=gappy)
    kept = found.notnull().all("station")
    assert 7 <= kept.sum() < 11
    assert_allclose(found[kept], means.era[kept], rtol=1e-5)
    both = means.drop_vars("era").solrad.estimate(background=part.era)
    assert both.model == "fao56+background"


def test_it_stays_lazy(short, never_computing):
    weather = short.drop_vars("era")
    expected = short.solrad.fill(background="era").rsds
    for data, given_as in ((short.chunk(time=40), "era"), (weather, as_grid(short).chunk())):
        with never_computing():
            results = [
                data.solrad.estimate(background=given_as),
                data.solrad.interval(background=given_as).upper,
                data.solrad.calibrate(background=given_as).weights,
                data.solrad.qc(background=given_as).rsds,
                data.solrad.fill(background=given_as).rsds,
            ]
        assert all(x.chunks for x in results)
        assert_allclose(results[-1], expected, rtol=1e-4)


def test_it_is_never_a_measurement(ds):
    named = ds.drop_vars("rsds").rename(era="ssrd")
    for given_as in ("ssrd", named.ssrd):
        for call in ("calibrate", "evaluate", "compare", "qc"):
            with pytest.raises(SolradError, match="needs measured radiation"):
                getattr(named.solrad, call)(background=given_as)
        assert (named.solrad.fill(background=given_as).source > 1).all()
    with pytest.raises(SolradError, match="both as the measurements"):
        ds.solrad.calibrate(background="era", rsds="era")


def test_bad_input(short):
    grid, weather = as_grid(short), short.drop_vars("era")
    later = grid.assign_coords(valid_time=grid.valid_time + pd.Timedelta(days=900))
    for background, message in [
        ("eraa", "variable or file"),
        (3.5, "is a float"),
        (later, "share no date"),
        (grid.assign_coords(latitude=grid.latitude - 60), "no cell or station near"),
        (grid.expand_dims(number=2), "also varies along number"),
        (short.era[:, 0].reset_coords(drop=True), "cannot be paired"),
        (short.era[0].drop_vars("time"), "no dates"),
        (short.era.resample(time="MS").mean(keep_attrs=True), "is monthly"),
        (short.era.assign_attrs(units="K"), r"\(background\) has the units"),
        (grid.assign_attrs(MJ), r"\(background\)"),
        (short[["tasmax"]], "plainly the radiation"),
    ]:
        with pytest.raises(SolradError, match=message):
            weather.solrad.estimate(background=background)
    for error in ("era5", 35, -1):
        with pytest.raises(SolradError, match="'reanalysis' or 'satellite'"):
            short.solrad.estimate(background="era", background_error=error)
    with pytest.raises(SolradError, match="goes with a background"):
        short.solrad.estimate(background_error="satellite")
    with pytest.raises(SolradError, match="cannot learn from a background"):
        short.solrad.calibrate("hargreaves", background="era")
    with pytest.raises(SolradError, match="needs a background"):
        weather.solrad.estimate(short.solrad.calibrate(background="era"))


def test_a_station_beyond_the_grid_has_its_weather(short):
    grid = as_grid(short).sel(latitude=slice(36.6, None))
    with pytest.warns(SolradWarning, match=f"does not reach {short.station.values[1]}"):
        found = short.solrad.estimate(background=grid)
    assert_allclose(found[:, 1], short.solrad.estimate()[:, 1], rtol=1e-6)
    assert_allclose(found[:, 0], short.solrad.estimate(background="era")[:, 0], rtol=1e-5)


@pytest.mark.parametrize("roles", [[], ["tasmax", "tasmin"], ["tasmax", "tasmin", "sunshine"]])
def test_a_fit_learns_the_bias_and_the_weights(roles, sunny, tmp_path):
    ds, said = sunny[["rsds", "era", *roles]], {"background": "era"}
    early, late = ds.sel(time=slice("2012")), ds.sel(time=slice("2013", None))
    early.solrad.calibrate(**said, background_error=2).to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    fitted, unfitted = (late.solrad.estimate(x, **said) for x in (fit, None))
    assert rmse(fitted, late.rsds) < 0.9 * rmse(unfitted, late.rsds)
    assert abs(float((fitted - late.rsds).mean())) < 0.15
    band = late.solrad.interval(fit, **said)
    inside = ((band.lower <= late.rsds) & (late.rsds <= band.upper)).sum() / late.rsds.count()
    assert 0.85 < inside < 0.95
    if roles:  # with no background on a day, the weather's own correction holds
        blank = late.assign(era=late.era.where(False))
        alone = late.solrad.estimate(early.solrad.calibrate("worldwide"))
        assert_allclose(blank.solrad.estimate(fit, **said), alone, atol=0.05)
    with pytest.raises(SolradError, match="has learnt its weights"):
        late.solrad.estimate(fit, **said, background_error="satellite")


@pytest.mark.parametrize("name", ["background", "worldwide_background"])
def test_a_stored_fit_gives_what_its_terms_say(name, ds, demo):
    fit, part = xr.load_dataset(STORED / f"fit_1_{name}.nc"), ds.isel(station=[0, 1])
    part = part.assign(tasmax=part.tasmax.where(False))
    K = part.era / top(part)
    terms = {"seen": 4 * (K - 0.5), "seen_rise": 4 * (K - part.era.shift(time=1) / top(part))}
    terms["seen_rise_after"] = 4 * (part.era.shift(time=-1) / top(part) - K)
    weights = fit.weights.sel(variant="background")
    for feature in fit.term.values[(weights != 0).any("station")]:
        value = weights.sel(term=feature, drop=True)
        for factor in feature.split("*"):
            value = value * (
                terms[factor]
                if factor in terms
                else plain.extended_term(factor, demo.isel(station=[0, 1]))
            )
        K = K + value
    found = part.solrad.estimate(fit, background="era", trust=True)
    assert_allclose(found[1:-1], (K.clip(0, 1) * top(part))[1:-1], atol=1e-4)


def test_compare_ranks_it_beside_the_weather(ds):
    scores = ds.solrad.compare(background="era").rmse.mean("station").to_series()
    assert scores.idxmin() == "worldwide+background"
    assert scores["background"] < scores["background:unadjusted"]
    named = ds.solrad.compare(["hargreaves"], background="era")
    assert list(named.model) == ["hargreaves", "background"]
    assert "background" not in ds.solrad.compare().left_out


def test_fill_marks_what_each_day_had(ds):
    gappy = ds.copy(deep=True)
    gappy.rsds[100:400], gappy.era[100:200], gappy.tasmax[300:400] = np.nan, np.nan, np.nan
    filled = gappy.solrad.fill(background="era")
    names = np.array(filled.source.flag_meanings.split())[filled.source]
    for first, name in ((100, "worldwide"), (200, "worldwide+background"), (300, "background")):
        assert set(names[first : first + 100].ravel()) == {name}
    errors = [rmse(x.rsds[200:300], ds.rsds[200:300]) for x in (filled, gappy.solrad.fill())]
    assert errors[0] < 0.8 * errors[1]
    assert_array_equal(filled.era, gappy.era)


def test_qc_finds_a_late_spell_by_it_and_blames_the_right_one(ds):
    assert not ds.solrad.qc(background="era").spell.any()
    for name in ("rsds", "era"):
        late = ds.copy(deep=True)
        late[name][500:560, 1] = ds[name][499:559, 1].values
        checked = late.solrad.qc(background="era")
        assert np.isclose(checked.rsds[500:560, 1], ds.rsds[500:560, 1]).mean() > 0.8
        assert not checked.spell[:, [0, 2]].any()


def test_qc_finds_a_dull_spell_with_no_weather(ds):
    dull = ds[["rsds", "era"]].copy(deep=True)
    dull.rsds[500:540, 1] *= 0.6
    assert np.median(dull.solrad.qc(background="era").factor[500:540, 1]) == pytest.approx(
        1.67, 0.1
    )


def test_the_commands(short, solrad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short.to_netcdf("own.nc")
    short.drop_vars("era").to_netcdf("stations.nc")
    grid = as_grid(short).to_dataset().assign(CAL=lambda x: x.SIS / 2)
    grid.isel(valid_time=slice(40)).to_netcdf("sat_1.nc")
    grid.isel(valid_time=slice(40, None)).to_netcdf("sat_2.nc")
    said = {"background": "era", "background_error": "satellite"}
    for command, name in {"estimate": "rsds", "qc": "rsds", "fill": "rsds", "blend": "rsds",
                          "calibrate": "weights"}.items():  # fmt: skip
        expected = getattr(short.solrad, command)(**said)
        for inputs, background in (("own.nc", "era"), ("stations.nc", "sat_*.nc")):
            options = "--background", background, "--background-error", "satellite", "--overwrite"
            status, _, errors = solrad(command, inputs, *options, "-o", f"{command}.nc")
            assert status == 0, errors
            found = xr.load_dataset(f"{command}.nc")[name]
            wanted = expected if command == "estimate" else expected[name]
            assert_allclose(found.transpose(*wanted.dims), wanted, atol=1e-3)
    options = "--background sat_1.nc --background sat_2.nc --train 2011-02:2011-03 --report a.html"
    status, text, errors = solrad("compare", "stations.nc", *options.split())
    assert status == 0 and "worldwide+background" in text, errors
    guarded = "--background", "sat_1.nc", "-o", "sat_1.nc", "--overwrite"
    assert solrad("estimate", "stations.nc", *guarded)[0] == 2
    by_path = short.drop_vars("era").solrad.estimate(background="sat_*.nc")
    assert not by_path.chunks
    assert_allclose(by_path, short.solrad.estimate(background="era"), rtol=1e-5)


def test_the_command_on_tables(short, solrad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    one = short.isel(station=0)
    table = one.to_dataframe()[["tasmax", "tasmin", "era"]].assign(era=lambda x: x.era / 3.6)
    table.columns = ["Tmax (C)", "Tmin (C)", "Radiation"]
    table.to_csv("all.csv")
    table.iloc[:, :2].to_csv("weather.csv")
    table.iloc[:, 2:].to_csv("power.csv")
    expected = one.drop_vars("elevation").solrad.estimate(background="era")
    for inputs, background in (("all.csv", "Radiation"), ("weather.csv", "power.csv")):
        options = "--background", background, "--input-units", "background=kWh m-2 d-1"
        status, _, errors = solrad("estimate", inputs, "--lat", 35.9, *options, "-o", "out.nc",
                                   "--overwrite")  # fmt: skip
        assert status == 0, errors
        assert_allclose(xr.load_dataset("out.nc").rsds, expected, rtol=1e-4)


def test_qc_leaves_a_foggy_week_that_the_background_missed(ds):
    foggy = ds.copy(deep=True)
    foggy.rsds[500:510, 1] *= 0.4
    foggy.tasmax[500:510, 1] -= 0.2 * (ds.tasmax - ds.tasmin)[500:510, 1]
    assert not foggy.solrad.qc(background="era").spell.any()


def test_qc_still_blames_a_late_sunshine_recorder(sunny):
    late = sunny.copy(deep=True)
    late.sunshine[500:700, 1] = sunny.sunshine[499:699, 1].values
    checked = late.solrad.qc(background="era", background_error=2.5)
    assert (checked.witness[520:680, 1] > 0).all() and not checked.spell.any()
