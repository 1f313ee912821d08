"""Values that cannot be right are mended or refused where they are, whether lazy or loaded."""

import warnings

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import solrad_xr
from solrad_xr import SolradError, SolradWarning

EXTREMES = ["tasmax", "tasmin"]
CHUNKS = [None, {"time": 17, "station": 2}]


def results(ds, never_computing, call=lambda x: x.estimate()):
    """Loaded and lazy, each with what was said."""
    for chunks in CHUNKS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with never_computing():
                found = call((ds.chunk(chunks) if chunks else ds).solrad)
            found = found.compute()
        yield found, " ".join(str(warning.message) for warning in caught)


def changed(ds, where, **values):
    return ds.assign({k: ds[k].copy(data=ds[k].where(~where, x)) for k, x in values.items()})


FAULTS = {
    "degF": lambda ds, at: changed(
        ds, at, tasmax=ds.tasmax * 1.8 + 32, tasmin=ds.tasmin * 1.8 + 32
    ),
    "swapped": lambda ds, at: changed(ds, at, tasmax=ds.tasmin, tasmin=ds.tasmax),
    "seldom over": lambda ds, at: changed(ds, at, tasmax=ds.tasmin + 0.4),
    "sign may be lost": lambda ds, at: ds.assign_coords(lat=ds.lat.where(~at, -ds.lat)),
}


@pytest.mark.parametrize("word", FAULTS)
def test_one_faulty_station_is_named_and_left_out(word, demo, never_computing):
    ds, at = demo[EXTREMES], demo.station == "Synthetic plain"
    for found, said in results(FAULTS[word](ds, at), never_computing):
        assert word in said and "(at Synthetic plain)" in said
        assert_allclose(found, ds.solrad.estimate().where(~at), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The estimate is missing everywhere")
@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("word", FAULTS)
def test_a_fault_everywhere_is_refused_unless_trusted(word, chunks, demo):
    ds = FAULTS[word](demo[EXTREMES], demo.lat > 0)
    ds = ds.chunk(chunks) if chunks else ds
    with pytest.raises(SolradError, match=word) as caught:
        ds.solrad.estimate("hargreaves").compute()
    rs = ds.solrad.estimate("hargreaves", trust=caught.value.fixes[-1].value).compute()
    spread = (ds.tasmax - ds.tasmin).where((ds.tasmax >= ds.tasmin) & (ds.tasmax <= 65))
    expected = (0.16 * np.sqrt(spread)).clip(max=1) * plain.sun(ds.lat, ds.time.dt.dayofyear)[0]
    assert_allclose(rs, expected.transpose(*rs.dims), rtol=1e-4)


@pytest.mark.parametrize(
    "convert", [lambda x: x * 1.8 + 32, lambda x: (x - 32) / 1.8, lambda x: x + 273.15]
)
def test_a_unit_that_changes_in_one_year(convert, demo, never_computing):
    ds = demo[EXTREMES]
    at = (ds.time.dt.year == 2013) & (ds.station == "Synthetic coast")
    wrong = changed(ds, at, **{name: convert(ds[name]) for name in EXTREMES})
    for found, said in results(wrong, never_computing, lambda x: x.estimate("hargreaves")):
        assert "(at Synthetic coast in 2013)" in said
        assert_allclose(found, ds.solrad.estimate("hargreaves").where(~at))


def test_marks_for_gaps_cost_only_their_own_days(demo):
    at = demo.time.dt.day < 12
    rs = changed(demo, at, tasmax=-99.9).solrad.estimate("hargreaves")
    assert_allclose(rs, demo.solrad.estimate("hargreaves").where(~at))


def test_a_large_grid_is_judged_as_a_whole(solrad, tmp_path):
    ds = plain.grid(3, (40, 40))
    late = ds.time.dt.year == 2002
    plain.split_into_files(changed(ds, late, tasmax=ds.tasmax + 273.15), tmp_path / "in")
    errors = solrad("estimate", tmp_path / "in", "--model", "E6", "-o", tmp_path / "out.nc")[2]
    assert "(in 2002)" in errors
    assert_allclose(
        xr.load_dataset(tmp_path / "out.nc").rsds, ds.solrad.estimate("E6").where(~late)
    )


def test_sunshine_in_another_unit_falls_back_on_temperature(demo, never_computing):
    ds, at = demo[["sunshine", *EXTREMES]], demo.time.dt.year == 2012
    for factor in (10, 0.1):
        for found, said in results(changed(ds, at, sunshine=ds.sunshine * factor), never_computing):
            assert "in 2012" in said
            assert_allclose(found, changed(ds, at, sunshine=np.nan).solrad.estimate(), rtol=1e-5)


def test_a_dead_pyranometer_gets_no_fit_and_the_others_go_on(demo, never_computing):
    at = demo.station == "Synthetic plain"
    dead = changed(demo, at, rsds=demo.rsds.roll(time=365))
    for fit, said in results(dead, never_computing, lambda x: x.calibrate("angstrom")):
        assert "does not follow the weather" in said and "(at Synthetic plain)" in said
        assert_allclose(fit.a, demo.solrad.calibrate("angstrom").a.where(~at))


@pytest.mark.parametrize("a", [16, 0.016])
def test_coefficients_that_give_no_real_sky(a, demo):
    with pytest.raises(SolradError, match="unlike any real sky"):
        demo.chunk().solrad.estimate("hargreaves", coefficients={"a": a})
    demo.solrad.estimate("hargreaves", coefficients={"a": a}, trust="coefficients")


def test_an_estimate_of_nothing_says_why(demo):
    with pytest.warns(SolradWarning, match="no values in 'sunshine'"):
        assert demo[["sunshine"]].where(False).solrad.estimate().isnull().all()


@pytest.fixture(scope="module")
def japan(data):
    ds = xr.load_dataset(data / "world" / "japan.nc")[[*EXTREMES, "pr", "hurs", "rsds"]]
    return ds.isel(station=np.argsort(-ds.tasmax.count("time").values)[:4])


@pytest.mark.parametrize("names", [["tasmax", "pr"], ["tasmax"], ["pr"]])
def test_morning_readings_move_only_where_they_are(names, japan, never_computing):
    at = xr.DataArray([True, False, True, False], dims="station")
    late = changed(japan, at, **{name: japan[name].shift(time=1) for name in names})
    for found, said in results(late, never_computing):
        assert said.count("is read each morning") == len(names)
        assert_allclose(found[:, :-20], japan.solrad.estimate(morning=False)[:, :-20], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*each morning")
def test_morning_readings_by_command_and_in_qc(japan, solrad, tmp_path):
    late = japan.assign(tasmax=japan.tasmax.shift(time=1), pr=japan.pr.shift(time=1))
    late.to_netcdf(tmp_path / "in.nc")
    for k, (options, expected) in enumerate(
        [((), japan), (("--morning",), japan), (("--no-morning",), late)]
    ):
        solrad("estimate", tmp_path / "in.nc", *options, "-o", tmp_path / f"{k}.nc")
        found = xr.load_dataset(tmp_path / f"{k}.nc").rsds[:, :-20]
        assert_allclose(found, expected.solrad.estimate(morning=False)[:, :-20], rtol=1e-4)
    checked = late.solrad.qc()
    bit = checked.witness.flag_masks[checked.witness.flag_meanings.split().index("late_tasmax")]
    assert (checked.witness & bit).all()
    assert_array_equal(checked.tasmax, late.tasmax)
    assert_allclose(checked.solrad.estimate()[:, :-20], japan.solrad.estimate()[:, :-20], 1e-4)


@pytest.mark.parametrize("memory", [0, 0.7])
@pytest.mark.parametrize("shared", [0, 0.3, 0.9])
def test_made_up_weather_is_never_taken_for_late(memory, shared):
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(2, 1461, 300)), axis=1)
    low, high = noise[0], 14 + shared * noise[0] + np.sqrt(1 - shared**2) * noise[1]
    time, dims = solrad_xr.demo_dataset().time[:1461], ("time", "station")
    fields = {k: (dims, x, {"units": "degC"}) for k, x in zip(EXTREMES, (high, low), strict=True)}
    ds = xr.Dataset(fields, {"time": time, "lat": 10.0})
    assert_array_equal(ds.solrad.estimate("E6"), ds.solrad.estimate("E6", morning=False))


def test_a_thaw_in_a_cold_winter_is_weather_and_a_year_in_fahrenheit_is_not():
    """A large grid is judged from few days of each year."""
    time = xr.date_range("2001", "2005-12-31")
    mean = xr.DataArray(3 - 18 * np.cos((time.day_of_year.values - 20) / 58.1), {"time": time})
    mean.loc["2003-01-15":"2003-01-25"] += 24
    mean = mean.expand_dims(lat=np.linspace(50, 53, 33), lon=np.linspace(-114, -110, 33))
    ds = xr.Dataset({"tasmax": mean + 5, "tasmin": mean - 5})
    for variable in ds.values():
        variable.attrs["units"] = "degC"
    assert ds.solrad.estimate("hargreaves").notnull().all()
    ds["tasmin"].loc[{"time": "2004"}] = ds.tasmin.sel(time="2004") * 1.8 + 32
    with pytest.warns(SolradWarning, match="in 2004"):
        assert ds.solrad.estimate("hargreaves").sel(time="2004").isnull().all()


@pytest.mark.parametrize("days", [1, 60, 400, 1500])
def test_a_few_dull_days_over_a_whole_grid_are_no_fault(days, demo):
    ds = demo[[*EXTREMES, "pr", "rsds"]].isel(station=0, time=slice(days))
    dull = ds.time.dt.dayofyear.isin([1, 2, 19, 20, 21, 202, 203, 204])
    ds = changed(ds, dull, rsds=0.1 * ds.solrad.astronomy(step="daily").ra, pr=0.6)
    grid = ds.expand_dims(y=33, x=33)
    for call in ("components", "estimate"):
        found, expected = (getattr(x.solrad, call)(step="daily") for x in (grid, ds))
        xr.testing.assert_allclose(found.isel(y=0, x=0), expected, rtol=1e-4)
    if days > 1:
        with pytest.raises(SolradError, match="darker than any climate"):
            grid.assign(rsds=grid.rsds.copy(data=grid.rsds / 3.6)).solrad.components()
