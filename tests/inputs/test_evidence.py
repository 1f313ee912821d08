"""A name only proposes. Synthetic weather is given wrong names, as a table and as a Dataset."""

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError, SolradWarning
from solrad_xr.inputs import words
from solrad_xr.inputs.recognise import Inputs


@pytest.fixture(scope="module")
def days(demo):
    frame = demo.isel(station=0, drop=True).sel(time="2011").to_dataframe().round(2)
    Ra, N = plain.sun(35.0, frame.index.day_of_year.values)[:2]
    wind = np.random.default_rng(0).gamma(4, 0.8, len(frame)).round(1)
    return frame.assign(Ra=Ra.round(2), N=N.round(2), wind=wind, one=1.0)


@pytest.fixture(params=["table", "dataset"])
def given(request, days, tmp_path):
    """The extremes, and other columns of `days` under these headings and units."""

    def make(**columns):
        columns = {"tmax": ("tasmax", "degC"), "tmin": ("tasmin", "degC")} | columns
        values = {name: (days.eval(source), unit) for name, (source, unit) in columns.items()}
        if request.param == "dataset":
            variables = {k: ("time", x.values, {"units": unit}) for k, (x, unit) in values.items()}
            return xr.Dataset(variables, {"time": days.index, "lat": 35.0})
        table = pd.DataFrame({f"{name} ({unit})": x for name, (x, unit) in values.items()})
        table.to_csv(tmp_path / "t.csv")
        return solrad_xr.read_table(tmp_path / "t.csv", lat=35)

    return make


@pytest.mark.parametrize(
    ("name", "source", "unit", "role", "reason"),
    [
        ("Radiation", "Ra", "MJ m-2 d-1", "rsds", "follows the Sun"),
        ("Radiation", "0.75 * Ra", "MJ m-2 d-1", "rsds", "follows the Sun"),
        ("Radiation", "rsds - 15", "MJ m-2 d-1", "rsds", "below 0"),
        ("Xyz radiation", "0.45 * rsds", "MJ m-2 d-1", "rsds", "too weak"),
        ("Sunshine hours", "N", "h", "sunshine", "follows the Sun"),
        ("Tmean", "tasmin - 4", "degC", "tas", "not between"),
        ("Dewpoint", "tasmax + 3", "degC", "tdps", "above the air"),
        ("Precip", "1000 + wind", "mm", "pr", "never near 0"),
    ],
)
def test_values_overrule_a_name(given, name, source, unit, role, reason):
    with pytest.warns(SolradWarning, match=f"named like {role}, but it .*{reason}"):
        ds = given(**{name: (source, unit)})
        with pytest.raises(SolradError, match=role):
            Inputs(ds, {}).require(((role,),), "It")
    table = ds.solrad.inputs()
    assert role not in table.index and reason in table.reason["unused 1"]
    assert ds.solrad.inputs(**{role: name}).variable[role] == name


def test_a_short_code_yields_to_a_name_whose_values_fit(days, read):
    table = days[["tasmax", "tasmin", "one"]].set_axis(["Hi Temp", "Low Temp", "Tx"], axis=1)
    assert_allclose(read(table.to_csv(), lat=35).tasmax, days.tasmax, atol=1e-4)


def test_sound_values_pass_under_the_same_names(given):
    sound = {"Radiation": ("rsds", "MJ m-2 d-1"), "Tmean": ("tas", "degC")}
    table = given(**sound, Dewpoint=("tasmin - 1", "degC")).solrad.inputs()
    assert set(table.variable.dropna().index) == {"tasmax", "tasmin", "tas", "tdps", "rsds", "lat"}


def test_lazy_values_meet_the_same_rule(days):
    columns = {"tasmax": days.tasmax, "tasmin": days.tasmin, "tdps": days.tasmax + 3}
    variables = {name: ("time", x.values, {"units": "degC"}) for name, x in columns.items()}
    ds = xr.Dataset(variables, {"time": days.index, "lat": 35.0})
    with pytest.warns(SolradWarning, match="above the air"):
        rs = ds.chunk(time=100).solrad.estimate().compute()
    assert_allclose(rs, ds.drop_vars("tdps").solrad.estimate(), rtol=1e-5)


def test_the_reading_has_headings_ranges_and_what_is_unused(given, days):
    with pytest.warns(SolradWarning, match="looks like rsds"):
        ds = given(qwv=("rsds", "MJ m-2 d-1"), snow=("wind", "m s-1"))
        Inputs(ds, {}).survey.warn_of_unused(["qwv"])
    table = ds.solrad.inputs()
    assert table.heading["tasmax"].startswith("tmax")
    assert table.range["tasmax"] == f"{days.tasmax.min():.4g} to {days.tasmax.max():.4g}"
    unused = table[table.index.str.startswith("unused")]
    assert [x.split()[0] for x in unused.heading] == ["qwv", "snow"]
    assert unused.reason.tolist() == ["it would fit rsds", ""]
    with pytest.raises(SolradError, match="If 'qwv' holds it"):
        ds.solrad.fill()
    assert (ds.solrad.fill(rsds="qwv").source == 0).mean() > 0.9


def test_fill_says_when_it_has_no_radiation(given):
    with pytest.warns(SolradWarning, match="every day would be an estimate"):
        assert given(snow=("wind", "m s-1")).solrad.fill().rsds.notnull().all()


def test_a_code_is_no_word():
    codes = "tde200h0 TMK th DIFT SW_OUT_1_1_1 TEMP10MMAX terrestrial_radiation rooftop_solcast"
    assert not words.read("Tair_fall").known
    assert [code for code in codes.split() if words.read(code).role] == []


def test_a_letter_is_a_unit_only_if_the_values_agree(days, read):
    for heading, values in (
        ("Tair_f", days.tas),
        ("TA_F", days.tas),
        ("Tair_F", days.tas * 1.8 + 32),
    ):
        ds = read(values.rename(heading).to_csv(), lat=35)
        assert_allclose(ds.tas, days.tas, atol=1e-4)


def test_vague_names_need_the_values_support(days, read):
    text = days[["tasmax", "tasmin", "tas", "rsds"]].rename(columns={"tas": "temp", "rsds": "sr"})
    assert {"tas", "rsds"} <= set(read(text.to_csv(), lat=35))
    with pytest.warns(SolradWarning, match="'temp' looks like tas"):
        assert not {"tas", "rsds"} & set(read(text.assign(temp=days.wind, sr=days.wind).to_csv()))


@pytest.mark.parametrize("heading", ["SOLAR", "SlrMJ_Tot", "Slr_Tot (MJ/m^2)", "soltotal (MJ/m2)"])
def test_the_sun_is_radiation_where_its_unit_or_its_values_say_so(heading, days, read):
    ds = read(days[["tasmax", "tasmin"]].assign(**{heading: days.rsds}).to_csv(), lat=35)
    assert "sunshine" not in ds
    assert_allclose(ds.rsds, days.rsds, atol=1e-4)


def test_rain_in_metres_is_not_taken_for_mm(days, read):
    with pytest.warns(SolradWarning, match="too small for mm"):
        assert "pr" not in read((days.pr / 1000).rename("total_precipitation").to_csv())


def test_fao_56_s_own_letters(read):
    ds = read("date,N,n\n2001-05-15,10.9,7.1", lat=-22.9)
    assert ds.solrad.estimate("fao56").item() == pytest.approx(14.5, abs=0.05)  # its example 10


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("TPRECMAX", {"units": "kg m-2 s-1", "long_name": "total_precipitation"}),
        ("Relative_Humidity_2m_12h", {"units": "%"}),
        ("rsds", {"units": "W m-2", "cell_methods": "time: standard_deviation"}),
        ("RS", {"units": "mm"}),
        ("air_p_mean", {}),
    ],
)
def test_other_quantities_take_no_role(name, attrs):
    ds = xr.Dataset({name: ("time", np.ones(3), attrs)}, {"time": pd.date_range("2020", periods=3)})
    assert ds.solrad.inputs().index.tolist() == ["unused 1"]
