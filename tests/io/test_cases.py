"""Files that are easy to misread, each with its right value. They are not part of the project."""

import csv
import os
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import solrad_xr
from solrad_xr.inputs.roles import WEATHER

DATA = Path(os.environ.get("SOLRAD_DATA", Path(__file__).parents[3] / "shared" / "data"))
CASES = DATA.resolve().parent / "cases"
if not CASES.is_dir():
    pytest.skip("the cases are absent; they stand beside SOLRAD_DATA", allow_module_level=True)
ROWS = list(csv.DictReader((CASES / "expected.csv").read_text("utf-8").splitlines()))
SOUTHERN = "tables/meteostat_empty_tsun.csv"  # its figures are for a northern stand-in latitude
each_case = pytest.mark.parametrize("row", ROWS, ids=lambda row: row["inputs"].split()[0])


def judge(row, rs, said):
    for name in row["inputs"].split():
        said = said.replace(Path(name).name, "")
    if row["must"].startswith("give"):
        assert rs is not None, said
        assert not row["count"] or rs.count() == int(row["count"])
        assert not row["mean"] or float(rs.astype(float).mean()) == pytest.approx(
            float(row["mean"]), abs=0.005
        )
    else:
        assert row["word"].lower() in said.lower()
        assert rs is None or row["must"] == "warn"


@each_case
def test_through_the_command(row, solrad, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES)
    arguments = *row["inputs"].split(), *shlex.split(row["options"]), "--quiet"
    arguments += "--model", row["model"], *("--trust", "latitude") * (row["inputs"] == SOUTHERN)
    arguments += ("--keep-flagged",)  # the counts include four values that failed GHCN's checks
    status, _, said = solrad("estimate", *arguments, "--output", tmp_path / "out.nc")
    assert status in (0, 2), said
    judge(row, None if status else xr.load_dataset(tmp_path / "out.nc").rsds, said)


@each_case
def test_through_python(row):
    paths = [CASES / name for name in row["inputs"].split()]
    option, _, value = row["options"].removeprefix("--").partition(" ")
    given = {option: float(value) if option == "lat" else value} if option else {}
    given["trust"] = ["latitude"] * (row["inputs"] == SOUTHERN)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if paths[0].suffix == ".nc":
                ds = xr.load_dataset(paths[0], decode_times="iri_" not in paths[0].name)
            else:
                ds = solrad_xr.open_files(paths, keep_flagged=True)
            rs, said = ds.solrad.estimate(row["model"], **given).compute(), ""
        except solrad_xr.SolradError as error:
            rs, said = None, str(error)
    judge(row, rs, said + " ".join(str(warning.message) for warning in caught))


@pytest.mark.parametrize("top", ["downloads", "layouts"])
@pytest.mark.filterwarnings("ignore::solrad_xr.SolradWarning")
def test_downloads_need_no_option_but_a_latitude(top):
    for name, row in pd.read_csv(CASES / top / "expected.csv", index_col=0).iterrows():
        place = {} if row["states its latitude"] == "yes" else {"lat": row.lat}
        ds = solrad_xr.open_files(CASES / top / name, **place)
        ds = ds.solrad.daily() if row.get("finer than a day") == "yes" else ds
        found = ds.solrad.inputs().variable.dropna()
        for role, mean in row[row.index.isin(WEATHER)].dropna().items():
            values = ds[found[role]]
            scales = [1] if "units" in values.attrs and role != "vp" else [1, 0.0864, 10]
            assert min(abs(values.mean() * x - mean) for x in scales) < 0.055, (name, role)


@each_case
def test_a_proposal_gives_an_estimate_in_one_round(row, solrad, tmp_path, monkeypatch):
    """With no option at all, most tables are refused for want of a latitude."""
    monkeypatch.chdir(CASES)
    command = "estimate", *row["inputs"].split(), "--model", row["model"], "-o", tmp_path / "a.nc"
    _, _, said = solrad(*command)
    if "pass all of " in said and "…" not in (options := said.rpartition("pass all of ")[2]):
        stand_ins = {SOUTHERN: "-40.6", "tables/senamhi_puno_no_header.txt": "-15.82"}
        lat = stand_ins.get(row["inputs"]) or row["options"].removeprefix("--lat ")
        status, _, said = solrad(*command, *shlex.split(options.replace("NUMBER", lat)))
        assert status == 0, said
    else:
        assert "tables/" not in row["inputs"] or (tmp_path / "a.nc").exists() or "matrix" in said


def test_radiation_on_its_own_axes_is_scored_cell_by_cell():
    merged = xr.merge(
        [xr.load_dataset(path) for path in CASES.glob("grids/eobs/*")], compat="override"
    )
    for ds in (merged, solrad_xr.open_files(CASES / "grids/eobs")):
        scores = ds.solrad.evaluate("hargreaves", pool=["latitude", "longitude"]).compute()
        assert (scores["count"].item(), scores.rmse.item()) == (51, pytest.approx(4.5946, abs=1e-3))


@pytest.mark.parametrize(
    ("name", "lat", "mean"),
    [
        ("agweather_degF_langley.csv", 38.5, 17.5774),
        ("irimo_rasht_daily.csv", 37.3, 13.4702),
        ("dssat_UHIH1201.WTH", None, 8.6645),
        ("apsim_Ames.met", None, 13.3001),
        ("cabo_NL1.976", None, 10.5590),
    ],
)
@pytest.mark.filterwarnings("ignore:No units are declared")
def test_measured_radiation(name, lat, mean):
    ds = solrad_xr.read_table(CASES / "tables" / name, lat=lat)
    scores, rs = ds.solrad.evaluate("hargreaves"), ds.solrad.estimate("hargreaves")
    assert float(rs.where(ds.rsds >= 0).mean() - scores.mbe) == pytest.approx(mean, abs=0.005)


def test_columns_by_position():
    names = ["year", "month", "day", "pr", "tasmax", "tasmin"]
    columns, units = {name: k for k, name in enumerate(names, 1)}, dict.fromkeys(names[4:], "C")
    path = CASES / "tables/senamhi_puno_no_header.txt"
    rs = solrad_xr.read_table(path, columns=columns, units=units, lat=-15.82).solrad.estimate(
        "hargreaves"
    )
    assert (rs.count(), float(rs.mean())) == (398, pytest.approx(19.0393, abs=1e-3))
