"""Synthetic downloads, each written by its format's own library."""

import gzip
import zipfile

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xlwt
from numpy.testing import assert_allclose

from solrad_xr import SolradError, open_files, read_table
from solrad_xr.io import downloads

DAYS = pd.date_range("2001-06-13", periods=2)
TABLE = pd.DataFrame({"Date": DAYS, "Tmax (C)": [25.0, 20], "Tmin (C)": [10.0, 5]})


def test_parquet_xls_and_gzip(tmp_path):
    TABLE.to_parquet(tmp_path / "a.parquet")
    TABLE.to_csv(tmp_path / "a.csv.gz", index=False)
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for row, cells in enumerate([TABLE.columns, *TABLE.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf("", "0.0" if column else "YYYY-MM-DD"))
    book.save(tmp_path / "a.xls")
    for name in ("a.parquet", "a.csv.gz", "a.xls"):
        ds = read_table(tmp_path / name)
        assert (ds.time == DAYS).all() and ds.tasmin.values.tolist() == [10, 5]


def test_a_zip_with_the_position_in_a_second_file_and_a_name_that_leads_out(tmp_path):
    (folder := tmp_path / "in").mkdir()
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        archive.writestr("../produkt.txt", "STATIONS_ID;MESS_DATUM;SDK;eor\n1;20010613;5.5;eor")
        archive.writestr(
            "Metadaten_Geographie_1.txt",
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum\n"
            "1;478.00;47.8413;8.8493;19310101;",
        )
    ds = open_files(folder / "a.zip")
    assert (ds.sunshine.item(), ds.lat.item()) == (5.5, 47.8413)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "in"]


def test_unpacking_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_BYTES", 1000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(bytes(2000)))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", bytes(2000))
    for name in ("a.csv.gz", "a.zip"):
        with pytest.raises(SolradError, match="the limit"):
            open_files(tmp_path / name)


def message(name, edition, start, value, **keys):
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    keys = {"dataDate": int(f"{start:%Y%m%d}"), "dataTime": 100 * start.hour, **keys}
    for key, setting in {"shortName": name, **keys}.items():
        eccodes.codes_set(handle, key, setting)
    eccodes.codes_set_values(handle, np.full(eccodes.codes_get_size(handle, "values"), value))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_with_instants_and_sums_from_two_runs_a_day(edition, solrad, tmp_path):
    with (tmp_path / "era5.grib").open("wb") as file:
        for time in pd.date_range(DAYS[0], periods=48, freq="h"):
            file.write(message("2t", edition, time, 280.0 + time.hour))
        for start in pd.date_range(DAYS[0] - pd.Timedelta(hours=6), periods=5, freq="12h"):
            for step in range(1, 13):
                joules = 1e6 * (8 < (start.hour + step) % 24 <= 16)
                span = {"stepType": "accum", "stepRange": f"{step - 1}-{step}"}
                file.write(message("ssrd", edition, start, joules, **span))
    status, _, said = solrad("daily", tmp_path / "era5.grib", "-o", tmp_path / "days.nc")
    assert status == 0, said
    days = xr.load_dataset(tmp_path / "days.nc")
    assert_allclose(days.rsds, np.full((2, *days.rsds.shape[1:]), 8), rtol=1e-5)
    assert_allclose(days.tasmax, 303 - 273.15, atol=1e-3)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".grib", ".nc"]


def test_consecutive_grib_files_whose_runs_cross_their_ends(tmp_path):
    hours = pd.date_range(DAYS[0], periods=48, freq="h")
    for time in hours:
        run = (time - pd.Timedelta(hours=7)).floor("12h") + pd.Timedelta(hours=6)
        step = (time - run) // pd.Timedelta(hours=1)
        span = {"stepType": "accum", "stepRange": f"{step - 1}-{step}"}
        with (tmp_path / f"{time.day}.grib").open("ab") as file:
            file.write(message("ssrd", 1, run, float(time.hour), **span))
    ds = open_files(tmp_path)
    assert (ds.valid_time == hours).all()
    assert_allclose(ds.ssrd[:, 0, 0], hours.hour)


def test_a_geotiff_is_named(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"II*\0" + bytes(99))
    with pytest.raises(SolradError, match="GeoTIFF"):
        open_files(tmp_path / "a.tif")


def test_files_that_share_a_variable_s_name(tmp_path):
    for name, value in (("tmmx", 300.0), ("tmmn", 285.0)):
        variable = {"air_temperature": ("day", [value] * 2, {"units": "K"})}
        xr.Dataset(variable, {"day": DAYS, "lat": 40.0}).to_netcdf(tmp_path / f"{name}_2001.nc")
    with open_files(tmp_path) as ds:
        found = ds.solrad.inputs().variable
        assert (ds[found["tasmax"]] - ds[found["tasmin"]] == 15).all()
