"""Files of many kinds, stations and steps become one Dataset, and nothing is dropped in silence."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solrad_xr import SolradError, SolradWarning, open_files, read_table
from solrad_xr.io import limits

DAYS = pd.date_range("2020-06-01", periods=5)


def station(k, days=DAYS):
    values = ("time", 20.0 + k + np.arange(len(days)), {"units": "degC"})
    return xr.Dataset({"tmax": values}, {"time": days + pd.Timedelta(days=k), "lat": 40.0 + k})


def as_table(ds):
    return ds.to_dataframe().rename(columns={"tmax": "Tmax (C)"})


WRITERS = {
    "a column of names": lambda ds, x: as_table(ds).assign(station=x.name).to_csv(f"{x}.csv"),
    "a position alone": lambda ds, x: as_table(ds).to_csv(f"{x}.csv"),
    "NetCDF": lambda ds, x: ds.to_netcdf(f"{x}.nc"),
    "NetCDF with a dimension": lambda ds, x: ds.expand_dims(station=[x.name]).to_netcdf(f"{x}.nc"),
}


@pytest.mark.parametrize("kinds", [*([kind] * 4 for kind in WRITERS), list(WRITERS)])
def test_a_file_for_each_station(kinds, tmp_path):
    for k, kind in enumerate(kinds):
        WRITERS[kind](station(k), tmp_path / f"S{k}")
    ds = open_files(tmp_path)
    assert ds.station.values.tolist() == ["S0", "S1", "S2", "S3"]
    assert_allclose(ds.lat, [40, 41, 42, 43])
    for k in range(4):
        own = ds[ds.solrad.inputs().variable["tasmax"]].isel(station=k).dropna("time")
        assert (own.time == station(k).time).all() and (own == station(k).tmax).all()
    with pytest.raises(SolradError, match="their own values of lat"):
        open_files(tmp_path, lat=40)
    assert open_files(tmp_path, lat=dict.fromkeys(ds.station.values, 1)).lat.sum() == 4


def test_stations_that_share_a_latitude_or_a_file_s_name_stay_apart(tmp_path):
    for k, (name, lat) in enumerate({"a/x": 40, "b/x": 41, "b/y": 41}.items()):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        as_table(station(k).assign_coords(lat=lat)).to_csv(tmp_path / f"{name}.csv")
    assert_allclose(open_files(tmp_path).tasmax.min("time"), [20, 21, 22])


def test_files_without_labels_are_stations_if_the_latitudes_name_them(tmp_path):
    for k in range(2):
        as_table(station(k).drop_vars("lat")).to_csv(tmp_path / f"S{k}.csv")
    with pytest.raises(SolradError, match="overlap"):
        open_files(tmp_path, lat=40)
    assert open_files(tmp_path, lat={"S0": 1, "S1": 2}).lat.values.tolist() == [1, 2]


def test_a_folder_of_mixed_formats_names_what_it_leaves(tmp_path):
    station(0).to_netcdf(tmp_path / "a.nc")
    as_table(station(0, DAYS + pd.Timedelta(days=5))).to_csv(tmp_path / "b.csv")
    (tmp_path / "c.xyz").write_text("1")
    (tmp_path / "list.csv").write_text("name,owner\nA,B")
    with pytest.warns(SolradWarning, match="c.xyz"), pytest.warns(SolradWarning, match="list.csv"):
        assert_allclose(open_files(tmp_path).tasmax, [*range(20, 25)] * 2)


@pytest.mark.parametrize("step", ["3h", "12h"])
def test_a_file_for_each_step(step, tmp_path):
    times = pd.date_range(DAYS[0], periods=8, freq=step)
    for k in range(8):
        station(0, times).isel(time=[k]).to_netcdf(tmp_path / f"{k}.nc")
    assert (open_files(tmp_path).time == times).all()


@pytest.mark.parametrize("places", [[45.0, 50.0], 45.0])
def test_a_scalar_time_with_bounds(places, tmp_path):
    ds = station(0).drop_vars("lat").rename(tmax="sund").expand_dims(lat=np.atleast_1d(places)) - 18
    ds = (ds.squeeze("lat") if places == 45 else ds).assign_coords(time=DAYS + pd.Timedelta("12h"))
    ds["edges"] = ("time", "two"), np.c_[DAYS, DAYS + pd.Timedelta("1D")]
    ds.sund.attrs["units"], ds.time.attrs["bounds"] = "h", "edges"
    ds.time.encoding["units"] = "hours since 2020-01-01"
    whole = ds.solrad.estimate("fao56").transpose("time", ...)
    assert_allclose(ds.isel(time=1).solrad.estimate("fao56").squeeze(), whole[1])
    for k in range(5):
        ds.isel(time=k).to_netcdf(tmp_path / f"{k}.nc")
    assert_allclose(open_files(tmp_path).solrad.estimate("fao56").transpose("time", ...), whole)


@given(
    st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]),
    st.lists(st.sampled_from(["i1", "i2", "f4"]), min_size=1, max_size=3),
    st.booleans(),
)
def test_a_classic_file_is_whole_until_a_value_is_cut(tmp_path_factory, form, types, unlimited):
    path = tmp_path_factory.mktemp("cut") / "a.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "synthétique"
        file.createDimension("step", None if unlimited else 7)
        file.createDimension("x", 3)
        for k, kind in enumerate(types):
            file.createVariable(f"v{k}", kind, ("step", "x"))[:7] = np.ones((7, 3))
    open_files(path).close()
    path.write_bytes(path.read_bytes()[:-4])  # padding is three bytes at most
    with pytest.raises(SolradError, match="cut short"):
        open_files(path)


BYTES, UNSIGNED = np.array([200, 253, 254], "u1").view("i1"), {"_Unsigned": "true"}


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        (BYTES, UNSIGNED | {"scale_factor": 0.1, "valid_max": np.int8(-6)}),
        (BYTES, UNSIGNED | {"scale_factor": 0.1, "missing_value": np.int8(-2)}),
        (np.float32([200, 400, 450]), {"scale_factor": 0.1, "valid_range": np.float32([0, 400])}),
        (np.float32([290, 330, 335]), {"add_offset": -273.0, "valid_max": np.float32(330)}),
    ],
)
@pytest.mark.filterwarnings("ignore:variable .* has multiple fill values")
def test_gaps_are_where_netcdf4_has_them(stored, attrs, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 3)
        file.createVariable("time", "f8", "time")[:] = range(3)
        file["time"].units = "days since 2020-06-01"
        variable = file.createVariable(
            "tasmax", stored.dtype, "time", fill_value=stored.dtype.type(1)
        )
        variable[:] = stored
        variable.setncatts(attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["tasmax"][:].filled(np.nan)
    assert np.isnan(expected).any()
    assert_allclose(open_files(path).tasmax, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("days since 1582-10-14 00:00", np.datetime64("1582-10-14") + 160_000),
        ("days since 1582-10-15 00:00:00 -6:00", np.datetime64("1582-10-15") + 160_000),
    ],
)
def test_odd_origins_of_time(units, first, tmp_path):
    time = "time", [160_000, 160_001], {"units": units, "calendar": "gregorian"}
    station(0, DAYS[:2]).assign_coords(time=time).to_netcdf(tmp_path / "a.nc")
    assert str(open_files(tmp_path).time.values[0]).startswith(str(first))


def test_the_limit_on_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 300)
    days = pd.date_range("2020-01-01", periods=20)
    frame = pd.DataFrame({"station": range(20), "date": days, "tmax": 20})
    frame.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(SolradError, match="make 400 cells, and the limit for tables is 300"):
        read_table(tmp_path / "a.csv")
