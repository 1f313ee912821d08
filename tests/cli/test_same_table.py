"""A table in, the same table out; and the fit on show."""

import csv
import io
from pathlib import Path

import jdatetime
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import solrad_xr
from solrad_xr.fits.table import with_numbers

OURS = "rsds estimated (MJ m-2 d-1)"


@pytest.fixture
def at_36(solrad):
    return lambda *arguments: solrad(*arguments, "--lat", 36)


@pytest.fixture
def table(demo, tmp_path, monkeypatch):
    """Two stations with shuffled rows, Jalali dates, decimal commas, a note and a total."""
    monkeypatch.chdir(tmp_path)
    ds = demo.isel(station=[0, 1])[["sunshine", "rsds"]].round(1).assign_coords(lat=36.0)
    frame = ds.to_dataframe().reset_index().sample(frac=1, random_state=0)
    remarks = np.resize(["=1+1", "007", "", "a;b", "-"], len(frame))
    rows = [["Synthetic"], ["Station", "Date", "Sunshine (h)", "Rs (MJ/m2)", "source"]]
    for row, remark in zip(frame.itertuples(), remarks, strict=True):
        date = jdatetime.date.fromgregorian(date=row.time).strftime("%Y/%m/%d")
        values = (
            f"{x:.2f}".replace(".", ",").replace("nan", "NA") for x in (row.sunshine, row.rsds)
        )
        rows.append([row.station, date, *values, remark])
    rows.append(["", "Total", "1,0", "", ""])
    with Path("in.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    expected = ds.drop_vars("elevation").solrad.estimate().to_series()
    return rows, expected[list(zip(frame.time, frame.station, strict=True))].to_numpy()


def test_csv(table, at_36):
    (rows, expected), before = table, Path("in.csv").read_bytes()
    assert at_36("estimate", "in.csv", "-o", "out.csv")[0] == 0
    found = list(csv.reader(io.StringIO(Path("out.csv").read_text()), delimiter=";"))
    assert found[:2] == [rows[0], [*rows[1], OURS]] and found[-1] == [*rows[-1], ""]
    assert [x[:5] for x in found[2:]] == [[c.replace("=1", "'=1") for c in x] for x in rows[2:]]
    values = [float(x[5].replace(",", ".")) for x in found[2:-1]]
    assert_allclose(values, expected, atol=0.0051)
    assert max(len(x[5]) for x in found[2:]) == 5 and Path("in.csv").read_bytes() == before
    assert at_36("estimate", "in.csv", "-o", "in.csv", "--overwrite")[0] == 2
    assert solrad_xr.read_table("out.csv").rsds.original_name == "Rs (MJ/m2)"


def test_workbook_and_parquet(table, at_36):
    rows, expected = table
    assert at_36("calibrate", "in.csv", "--model", "angstrom", "-o", "fit.nc")[0] == 0
    assert at_36("estimate", "in.csv", "--fit", "fit.nc", "-o", "out.xlsx")[0] == 0
    data, method = openpyxl.load_workbook("out.xlsx")
    assert [x.value for x in data[2]] == [*rows[1], OURS]
    assert [(data.cell(k, 5).value, data.cell(k, 5).data_type) for k in (3, 4)] == [
        ("=1+1", "s"),
        ("007", "s"),
    ]
    assert [x.value for x in data[3]][1:3] == [rows[2][1], float(rows[2][2].replace(",", "."))]
    said = " ".join(str(x) for row in method.values for x in row)
    assert "Prescott (1940)" in said and said.count("K = 0.2") == 2
    assert at_36("estimate", "in.csv", "-o", "out.parquet")[0] == 0
    frame = pd.read_parquet("out.parquet")
    assert list(frame) == [*rows[1], OURS] and frame["Rs (MJ/m2)"].dtype == float
    assert_allclose(frame[OURS][:-1], expected, atol=0.0051)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_filled_days_stay_marked_in_the_next_call(suffix, table, at_36):
    assert at_36("fill", "in.csv", "-o", f"a.{suffix}")[0] == 0
    assert at_36("fill", f"a.{suffix}", "-o", f"b.{suffix}")[0] == 0
    raw, first, second = map(solrad_xr.read_table, ("in.csv", f"a.{suffix}", f"b.{suffix}"))
    assert first.rsds.notnull().all() and list(first) == list(second)
    counts = [x.solrad.calibrate("angstrom", lat=36)["count"].sum() for x in (raw, second)]
    assert 0.98 * counts[0] < counts[1] <= counts[0]


def test_netcdf_keeps_its_columns(demo, solrad, tmp_path):
    demo.isel(time=slice(40)).to_netcdf(path := tmp_path / "in.nc")
    for suffix, read, last in (("csv", pd.read_csv, "rsds"), ("xlsx", pd.read_excel, OURS)):
        assert solrad("estimate", path, "-o", tmp_path / f"out.{suffix}")[0] == 0
        columns = list(read(tmp_path / f"out.{suffix}"))
        assert columns[:2] == ["time", "station"] and columns[-1] == last


def test_periods_in_the_file_s_calendar(table, at_36):
    options = "--model", "E1", "--train", "1390:1391", "--test", "1392/07:1392/12"
    status, said, _ = at_36("compare", "in.csv", *options)
    assert status == 0 and "2011-03-21/2013-03-20" in said and "2013-09-23/2014-03-20" in said
    assert at_36("compare", "in.csv", "--train", "01/02/2011:2012")[0] == 2


def test_the_fit_s_table_is_a_regression_s(demo, solrad, tmp_path):
    demo.to_netcdf(tmp_path / "in.nc")
    options = "--model", "Ångström-Prescott", "--by", "season", "-o", tmp_path / "fit.nc"
    status, printed, _ = solrad("calibrate", tmp_path / "in.nc", *options)
    assert (status, solrad("inspect", tmp_path / "fit.nc", "--table", tmp_path / "t.csv")[0]) == (
        0,
        0,
    )
    table = pd.read_csv(tmp_path / "t.csv").set_index(["station", "season"])
    one = demo.isel(station=1).sel(time=demo.time.dt.season == "JJA").dropna("time").astype(float)
    sun, row = one.solrad.astronomy(), table.loc["Synthetic plain", "JJA"]
    line = stats.linregress(one.sunshine / sun.daylength, one.rsds / sun.ra)
    expected = line.intercept, line.slope, line.intercept_stderr, line.stderr, line.rvalue**2
    assert_allclose(
        row[["a", "b", "a_stderr", "b_stderr", "r2"]].astype(float), expected, rtol=1e-4
    )
    assert row["count"] == one.sizes["time"] and row.equation in printed and len(table) == 12


def test_the_p_value_is_that_of_the_slope(demo):
    one = demo.isel(station=0, time=slice(170, 210)).dropna("time").astype(float)
    found = one.solrad.calibrate("linear_ra").solrad.coefficients().p_value[0]
    assert found == pytest.approx(
        stats.linregress(one.solrad.astronomy().ra, one.rsds).pvalue, 1e-3
    )


def test_signs_fold_into_the_equation():
    values = {"a": -0.5, "b": -2.0, "c": -1.25}
    assert with_numbers("K = a + b·exp(−c·s^c)", values) == "K = −0.5 − 2·exp(+1.25·s^(−1.25))"


def test_a_comparison_holds_its_fits_and_scores_either_period(demo):
    early = demo.time.dt.year < 2013
    scores = demo.solrad.compare(["E2", "E5"], train=early, target="paper", scored="train")
    for name, target in (("angstrom_nested", "radiation"), ("exponential", "log")):
        fit, own = (
            demo.sel(time=early).solrad.calibrate(name, target=target),
            scores.sel(model=name),
        )
        assert_allclose([own.a, own.fit_r2], [fit.a, fit.r2], rtol=1e-5)
        assert_allclose(own.rmse, demo.sel(time=early).solrad.evaluate(fit).rmse, rtol=1e-5)
    assert list(scores.alias) == ["E2", "E5"]


def test_rasht_s_sets_keep_to_their_skies(demo):
    classic = demo.solrad.estimate("hargreaves") / 0.16
    both, dull = (
        demo.solrad.estimate("hargreaves", coefficients=x) for x in ("rasht", "rasht-overcast")
    )
    assert_allclose(dull, (0.073 * classic).where(demo.sunshine == 0), rtol=1e-5)
    assert_allclose(both, dull.fillna(0.164 * classic), rtol=1e-5)


def test_the_report_leads_with_the_answer(demo, solrad, tmp_path):
    demo.isel(station=0).assign_coords(station="<b>x").to_netcdf(tmp_path / "in.nc")
    options = "--model", "E1", "--model", "E6", "--report", tmp_path / "r.html"
    status, printed, _ = solrad("compare", tmp_path / "in.nc", *options)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert status == 0 and page.index("K = 0.2") < page.index("<img") and "<b>x" not in page
    assert not any(word in printed or f"<td>{word}" in page for word in ("True", "False"))


def test_the_help_cuts_no_summary_short(solrad):
    assert "..." not in solrad("--help")[1].partition("Commands:")[2]
