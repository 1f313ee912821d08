"""Each call's result goes into every call that could sensibly take it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import solrad_xr
from solrad_xr import SolradError

WEATHER = ["sunshine", "tasmax", "tasmin", "pr"]
MAKERS = {
    "qc": lambda ds: ds.solrad.qc(),
    "fill": lambda ds: ds.solrad.fill(),
    "qc and fill": lambda ds: ds.solrad.qc().solrad.fill(),
    "fill and qc": lambda ds: ds.solrad.fill().solrad.qc(),
}
OF_MEASUREMENTS = {
    "estimate": lambda x: x.estimate(),
    "interval": lambda x: x.interval().upper,
    "calibrate": lambda x: x.calibrate("angstrom").a,
    "evaluate": lambda x: x.evaluate()["count"],
    "compare": lambda x: x.compare(["E1", "E6"]).rmse,
    "cross_validate": lambda x: x.cross_validate("E1").rmse,
    "blend": lambda x: x.blend().rsds,
    "qc": lambda x: x.qc().rsds,
    "fill": lambda x: x.fill().rsds,
}
OF_ANY_RADIATION = {
    "components": lambda x: x.components().diffuse,
    "tilted": lambda x: x.tilted(30, 180),
    "hourly": lambda x: x.hourly().rsds,
}
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def ds(demo):
    """With nothing for `qc` to drop, and with half of a year to fill."""
    ds = demo[[*WEATHER, "rsds"]].sel(time=slice("2012"))
    for _ in range(2):
        ds = ds.assign(rsds=ds.rsds.where(ds.solrad.qc().flag == 0))
    return ds.assign(rsds=ds.rsds.where(ds.time < np.datetime64("2012-07")))


@pytest.mark.parametrize("maker", MAKERS)
def test_checked_and_filled_records_act_as_the_measured_one(maker, ds):
    made = MAKERS[maker](ds)
    xr.testing.assert_identical(
        made[WEATHER].drop_attrs(deep=False), ds[WEATHER].drop_attrs(deep=False)
    )
    for name, call in OF_MEASUREMENTS.items():
        assert_allclose(call(made.solrad), call(ds.solrad), rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("name", OF_ANY_RADIATION)
def test_estimates_serve_where_no_measurement_is_needed(name, ds):
    call, ds = OF_ANY_RADIATION[name], ds.sel(time="2012-08")
    filled = ds.solrad.fill()
    blended = ds.solrad.blend()
    for made in (filled, blended, ds.solrad.estimate().to_dataset()):
        same = made.assign(rsds=made.rsds.drop_attrs(deep=False).assign_attrs(units="MJ m-2 d-1"))
        found = call(made.solrad)
        assert_array_equal(found, call(same.drop_vars("source", errors="ignore").solrad))
        assert found.notnull().mean() > 0.95


@pytest.mark.filterwarnings("ignore:No units are declared")
@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv", "out"])
@pytest.mark.parametrize("command", ["qc", "fill"])
def test_results_on_disk_feed_the_next_command(command, name, ds, solrad, tmp_path):
    kelvin = ds.assign(tasmax=(ds.tasmax + 273.15).assign_attrs(ds.tasmax.attrs, units="K"))
    kelvin.to_netcdf(tmp_path / "in.nc")
    assert solrad(command, tmp_path / "in.nc", "-o", tmp_path / name)[0] == 0
    status, _, errors = solrad(
        "calibrate", tmp_path / name, "--model", "E6", "-o", tmp_path / "f.nc"
    )
    assert status == 0, errors
    fit, expected = xr.load_dataset(tmp_path / "f.nc"), ds.solrad.calibrate("E6")
    assert_array_equal(fit["count"], expected["count"])
    assert_allclose(fit.a, expected.a, rtol=1e-4)


def test_a_table_s_other_columns_come_along(ds, solrad, tmp_path):
    frame = ds.isel(station=0, drop=True)[["sunshine", "rsds"]].to_dataframe()[["sunshine", "rsds"]]
    frame = frame.set_axis(["Sunshine (h)", "Radiation (MJ/m2/day)"], axis=1).assign(**{"%gust": 7})
    frame.to_csv(tmp_path / "in.csv")
    assert solrad("qc", tmp_path / "in.csv", "--lat", 37.3, "-o", tmp_path / "out.nc")[0] == 0
    assert (xr.load_dataset(tmp_path / "out.nc")["_%gust"] == 7).all()
    assert (solrad_xr.read_table(tmp_path / "in.csv", lat=37.3).solrad.fill()["%gust"] == 7).all()


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv", "out"])
@pytest.mark.parametrize("stations", [1, 2])
def test_a_table_s_words_come_along_and_stay_text(stations, name, ds, solrad, tmp_path):
    frame = ds.isel(station=slice(stations))[["sunshine", "rsds"]].to_dataframe(["time", "station"])
    frame = frame[["lat", "sunshine", "rsds"]].assign(Remarks="")
    frame = frame.rename(columns={"sunshine": "Sunshine (h)", "rsds": "Radiation (MJ/m2/day)"})
    frame.iloc[[3, -1], -1] = "=1+1", "dôme cleaned, 日"
    frame[: 400 * stations].to_csv(tmp_path / "a.csv")
    frame[400 * stations :].to_csv(tmp_path / "b.csv")
    out = tmp_path / name
    assert solrad("fill", tmp_path / "a.csv", tmp_path / "b.csv", "-o", out)[0] == 0
    if out.suffix == ".csv":
        found = pd.read_csv(out, keep_default_na=False).Remarks.str.removeprefix("'")
        assert "'=1+1" in out.read_text("utf-8")
    else:
        paths = [out] if out.suffix else sorted(out.glob("*.nc"))
        found = np.concatenate([xr.load_dataset(path).Remarks.values.ravel() for path in paths])
    assert list(found) == list(frame.Remarks)
    assert solrad("estimate", out, "-o", tmp_path / "next.nc")[0] == 0


def test_a_column_of_words_may_be_numbers_or_absent_in_other_files(tmp_path):
    for day, more in enumerate((("", ""), (",Note", ",3"), (",Note", ",bird")), 2):
        text = "Date,Sunshine (h){}\n2020-06-0{day},5{}\n".format(*more, day=day)
        (tmp_path / f"{day}.csv").write_text(text)
    assert list(solrad_xr.open_files(tmp_path, lat=40).Note.values) == ["", "3", "bird"]


def test_roles_that_were_given_need_not_be_given_again(ds):
    one = ds.isel(station=0)
    odd = one.drop_vars("lat").rename(sunshine="column_7")
    checked = odd.solrad.qc(sunshine="column_7", lat=float(one.lat))
    assert_allclose(checked.solrad.calibrate("E1").a, one.solrad.calibrate("E1").a, rtol=1e-4)


def test_filled_radiation_without_its_source_is_refused(ds):
    filled = ds.solrad.fill()
    for call in (
        lambda: ds.assign(rsds=filled.rsds).solrad.calibrate("E1"),
        lambda: ds.solrad.evaluate(rsds=filled.rsds),
        lambda: ds.solrad.blend(filled.drop_vars("source")),
    ):
        with pytest.raises(SolradError, match="whole result of fill"):
            call()
    assert_array_equal(ds.solrad.evaluate(rsds=filled)["count"], ds.rsds.count("time"))


def test_a_second_pass_keeps_the_marks_of_the_first(demo):
    low = demo.time.dt.year == 2012
    checked = demo.assign(rsds=demo.rsds.copy(data=demo.rsds / (1 + 2.6 * low))).solrad.qc()
    again = checked.solrad.qc()
    assert_allclose(again.factor, checked.factor)
    assert (again.flag >= checked.flag).all()
    assert (checked.solrad.fill().source.where(low & checked.rsds.notnull()) == 1).sum() > 900
