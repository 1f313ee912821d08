"""One round to any table: a refusal proposes all the options, and following it works."""

import shlex

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solrad_xr import SolradError, read_table

COLUMNS = {"tasmax": "Tmax (C)", "tasmin": "Tmin (C)"}


@pytest.fixture(scope="module")
def days(demo):
    frame = demo.isel(station=0, drop=True).sel(time="2011").to_dataframe()
    return frame[list(COLUMNS)].round(1).rename_axis("date")


def in_parts(frame, *names):
    parts = (frame.index.year, frame.index.month, frame.index.day)
    return frame.set_axis(pd.MultiIndex.from_arrays(parts, names=names))


def with_marks(frame):
    frame = frame.astype(object)
    frame.iloc[[100, 200], 0] = "kaputt", "fehlt"
    return frame


KINDS = {
    "unknown headings": lambda x: x.set_axis(["qa", "qb"], axis=1).to_csv(),
    "no header": lambda x: in_parts(x, *"ymd").to_csv(header=False, sep=" "),
    "unknown date and headings": lambda x: (
        in_parts(x, "ev", "ho", "nap").set_axis(["qa", "qb"], axis=1).to_csv()
    ),
    "marks for gaps": lambda x: with_marks(x.rename(columns=COLUMNS)).to_csv(),
    "a strange unit": lambda x: x.set_axis(["Tmax (Cel)", "Tmin (Cel)"], axis=1).to_csv(),
    "two candidates": lambda x: (
        x.rename(columns=COLUMNS).assign(TX=x.tasmax + 2).rename(columns={"TX": "TX (C)"}).to_csv()
    ),
    "all at once": lambda x: (
        in_parts(with_marks(x), "ev", "ho", "nap")
        .set_axis(["Tmax (Cel)", "Tmin (Cel)"], axis=1)
        .to_csv()
    ),
    "a slash for the decimal mark": lambda x: x.rename(columns=COLUMNS).to_csv(decimal="/"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_following_the_command_s_proposal(kind, days, solrad, tmp_path):
    (path := tmp_path / "t.csv").write_text(KINDS[kind](days))
    command = "estimate", path, "--model", "hargreaves", "-o", tmp_path / "out.csv"
    status, _, said = solrad(*command)
    assert status == 2 and f"{days.tasmin.min():.4g} to {days.tasmin.max():.4g}" in said
    options = shlex.split(said.rpartition("pass all of ")[2].replace("NUMBER", "35"))
    status, _, said = solrad(*command, *options)
    assert status == 0, said
    ds = days.rename_axis("time").to_xarray().assign_coords(lat=35)
    ds.tasmax.attrs["units"] = ds.tasmin.attrs["units"] = "degC"
    lines = (tmp_path / "out.csv").read_text().splitlines()[1:]
    mark = ";" if ";" in lines[0] else ","
    rs = pd.Series([float(x.rpartition(mark)[2].replace(",", ".") or "nan") for x in lines])
    assert rs.count() >= 363
    assert_allclose(rs.dropna(), ds.solrad.estimate("hargreaves")[rs.notna().values], atol=0.0051)


def test_following_it_in_python_with_stations_and_hours_that_no_heading_names(days, tmp_path):
    two = pd.concat([days.assign(wo=name, tasmax=days.tasmax + k) for k, name in enumerate("AB")])
    hours = pd.DataFrame({"date": days.index[:5].repeat(24), "uhr": [*range(24)] * 5})
    hours["Temperature (C)"] = hours.uhr / 2
    for frame, sizes in (
        (two.rename(columns=COLUMNS).reset_index(), {"time": 365, "station": 2}),
        (hours, {"time": 120}),
    ):
        frame.to_csv(path := tmp_path / "t.csv", index=False)
        with pytest.raises(SolradError) as caught:
            read_table(path)
        arguments = str(caught.value).rpartition("pass all of ")[2].partition(", and use")[0]
        options = eval(f"dict({arguments.replace('<a number>', '35')})")
        assert read_table(path, **options).sizes == sizes


def test_each_summary_shows_the_reading(days, solrad, tmp_path):
    table = (days * 1.8 + 32).set_axis(["Max Temp (F)", "Min Temp (F)"], axis=1).assign(Snow=3)
    table.to_csv(path := tmp_path / "t.csv")
    span = f"{days.tasmax.min():.4g} to {days.tasmax.max():.4g}"
    for command in (["inspect"], ["estimate", "-o", tmp_path / "a.nc"]):
        said = solrad(*command, path, "--lat", 35)[1]
        [line] = (line for line in said.splitlines() if "Max Temp (F)" in line)
        assert all(part in line for part in ("tasmax", span, "degC", "converted from F"))
        assert any(x.lower().startswith("unused") and "Snow" in x for x in said.splitlines())
