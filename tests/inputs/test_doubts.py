"""Units that are not stated, values that cannot be right, and advice that gives the right value."""

import re
import shlex
import warnings
import zipfile

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError, SolradWarning

YEAR = pd.date_range("2001", periods=365)
SEASON = -np.cos(2 * np.pi * (np.arange(365) - 15) / 365)


def station(lat, mean, swing, spread=8):
    low = (mean + swing * SEASON + np.random.default_rng(0).normal(0, 2, 365) - spread / 2).round(1)
    return plain.series(YEAR, tasmax=low + spread, tasmin=low).assign_coords(lat=lat)


def bare(ds, convert=lambda x: x):
    return ds.map(lambda x: convert(x).drop_attrs(deep=False), keep_attrs=False)


@pytest.mark.parametrize(
    "climate", [(5, 27, 1), (36, 25, 14, 15), (52, 10, 7), (62, 7, 5, 5), (78, -4, 9, 5)]
)
@pytest.mark.parametrize(
    ("unit", "convert"),
    [
        ("degC", lambda x: x),
        ("degF", lambda x: x * 1.8 + 32),
        ("K", lambda x: x + 273.15),
        ("0.1 degC", lambda x: (10 * x).round()),
    ],
)
def test_temperatures_without_units(unit, convert, climate):
    ds = station(*climate)
    if unit == "0.1 degC" and climate[0] > 70:  # the same numbers in °F would be Siberian
        with pytest.raises(SolradError, match=r"degF or 0\.1 degC"):
            bare(ds, convert).solrad.estimate("fao56")
        return
    with pytest.warns(SolradWarning, match=f"'tasmax' is in {unit},"):
        assert_allclose(bare(ds, convert).solrad.estimate("fao56"), ds.solrad.estimate("fao56"))


@pytest.mark.parametrize("size", [1, 0.01, 0.04184, 0.0864, 3.6])
def test_radiation_without_units(size, demo):
    ds = demo.assign(rsds=(demo.rsds / size).drop_attrs(deep=False))
    with pytest.warns(SolradWarning, match="No units are declared"):
        assert_allclose(
            ds.solrad.evaluate("angstrom").rmse, demo.solrad.evaluate("angstrom").rmse, rtol=1e-4
        )


@pytest.mark.filterwarnings("ignore:No units are declared")
def test_lazy_values_get_their_unit_when_they_are_read(never_computing):
    ds = station(52, 10, 7).assign(pr=("time", np.arange(365) % 3 * 2.54, {"units": "mm"}))
    american = bare(ds, lambda x: x * 1.8 + 32).assign(pr=("time", ds.pr.values / 25.4))
    with never_computing():
        rs = american.chunk(time=50).solrad.estimate()
    with pytest.warns(SolradWarning, match="'tasmin' is in degF, 'pr' is in inch"):
        assert_allclose(rs, ds.solrad.estimate(), rtol=1e-4)


_WINTER = station(48, -7, 0).isel(time=slice(20))
_SUN = plain.series(YEAR, sunshine=0.9 * plain.sun(52.1, np.arange(1, 366))[1]).assign_coords(
    lat=52.1
)
_MONTHS = plain.series(pd.date_range("2001", periods=12, freq="MS"), sunshine=5)
_TOTALS = _MONTHS.assign(sunshine=_MONTHS.sunshine * _MONTHS.time.dt.days_in_month.values)
_YEARLY = plain.series(["2001-04-01", "2002-04-01", "2003-04-01"], sunshine=4)
# The right data, the same as it was saved, and which of the fixes that are offered to follow.
ADVICE = {
    "two readings": (_WINTER, bare(_WINTER, lambda x: x * 1.8 + 32), "degF"),
    "radians": (_SUN, _SUN.assign_coords(lat=np.radians(52.1)), ""),
    "sign": (_SUN, _SUN.assign_coords(lat=-52.1), ""),
    "swapped": (_WINTER, _WINTER.rename(tasmax="tmin", tasmin="tmax"), ""),
    "twins": (_SUN, _SUN.assign(sund=_SUN.sunshine / 2), ""),
    "totals": (_MONTHS, _TOTALS, ""),
    "means": (
        _MONTHS,
        _MONTHS.assign(sunshine=_MONTHS.sunshine.assign_attrs(cell_methods="time: sum")),
        "",
    ),
    "fraction": (_SUN, _SUN.assign(sunshine=("time", [90.0] * 365, {"units": "%"})), "fraction"),
    "step": (_YEARLY.assign_coords(time=_YEARLY.time), _YEARLY, "daily"),
}


@pytest.mark.parametrize("name", ADVICE)
def test_advice_in_python_and_on_the_command_line(name, solrad, tmp_path):
    right, saved, word = ADVICE[name]
    expected, ds, given = (
        right.solrad.estimate("fao56", step="daily" if name == "step" else None),
        saved.copy(deep=True),
        {},
    )
    with warnings.catch_warnings(), pytest.raises((SolradError, SolradWarning)) as caught:
        warnings.simplefilter("error", SolradWarning)
        ds.solrad.estimate("fao56")
    for words in (fix.worded() for fix in caught.value.fixes):
        assert words in str(caught.value)
        if word in words and "…" not in words:
            exec(
                words if words.startswith("ds[") else f"given.update({words})",
                {"ds": ds, "given": given},
            )
    assert_allclose(ds.solrad.estimate("fao56", **given), expected, rtol=1e-5)

    saved.to_netcdf(tmp_path / "in.nc")
    arguments = "estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc", "--overwrite", "--quiet"
    arguments += "--model", "fao56"
    offered = re.findall(r"--[\w-]+ (?:'[^']*'|[\w=/-]+(?:\.\d+)?)", solrad(*arguments)[2])
    followed = [text for text in offered if word in text and not text.endswith("=")]
    assert solrad(*arguments, *shlex.split(" ".join(followed))) == (0, "", "")
    assert_allclose(xr.load_dataset(tmp_path / "out.nc").rsds, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "dates", [[20010601, 20010602], [20010601.0, 20010602.0], ["2001-06-01", "2001-06-02"]]
)
def test_advice_on_dates_that_are_numbers_or_text(dates):
    ds = plain.series(YEAR[:2], sunshine=0).assign_coords(time=dates)
    with pytest.raises(SolradError) as caught:
        ds.solrad.estimate("fao56")
    mended = eval(
        re.search(r"ds\.assign_coords.*\)", str(caught.value))[0], {"ds": ds, "pandas": pd}
    )
    assert_allclose(mended.solrad.estimate("fao56"), 0.25 * plain.sun(40, np.array([152, 153]))[0])
    with pytest.raises(SolradError, match="Every step of 'time' is on 1970-01-01"):
        ds.assign_coords(time=pd.to_datetime([20010601, 20010602])).solrad.estimate("fao56")


@pytest.mark.parametrize("name", ["download.zip", "download.nc"])
def test_other_formats_are_named(name, solrad, tmp_path):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("data.nc", "")
    assert "zip archive of data.nc. Unzip" in solrad("inspect", tmp_path / name)[2]
    (tmp_path / name).write_bytes(b"GRIB" + bytes(99))
    status, _, said = solrad("inspect", tmp_path / name)
    assert status == 2 and "GRIB" in said


def test_a_failed_write_blames_only_its_own_cause(demo, solrad, tmp_path, monkeypatch):
    demo.to_netcdf(tmp_path / "in.nc")
    for error, message in [
        (OSError(28, "x"), "disk is full"),
        (OSError(13, "x"), "Permission"),
        (RuntimeError("odd"), "odd"),
    ]:

        def fail(*_, error=error):
            raise error

        monkeypatch.setattr("solrad_xr.io.chunks.netcdf.NetCDFFile.write", fail)
        status, _, said = solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc")
        assert status == 1 and message in said and ("disk" in said) == ("disk" in message)
