import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain import series

from solrad_xr import SolradError, SolradWarning
from solrad_xr.inputs.units import conversion

DAYS = pd.date_range("2001-04-01", periods=5)
MONTHS = pd.date_range("2001", periods=12, freq="MS")
RA, N = plain.sun(40, DAYS.day_of_year.to_numpy())


@pytest.mark.parametrize(
    ("kind", "spellings", "value", "expected"),
    [
        (
            "temperature",
            "degC|C|Celsius|degrees C|deg_C|degree|°C|ºC|℃|degrees Celsius|degree_Celsius",
            20,
            20,
        ),
        ("temperature", "K|kelvin|degK|degrees_K", 293.15, 20),
        ("temperature", "degF|°F|Fahrenheit", 68, 20),
        ("temperature", "0.1 degC|0,1 °C|tenths of degrees C|1/10 C", 200, 20),
        ("duration", "h|hours|Hour|hr|h/day|hours per day|h d-1", 2, 2),
        ("duration", "s|seconds|sec", 7200, 2),
        ("duration", "min|minutes", 120, 2),
        ("fraction", "%|percent", 50, 0.5),
        ("fraction", "1|fraction|0-1|(0 - 1)|-", 0.5, 0.5),
        ("fraction", "oktas|okta|1/8", 4, 0.5),
        ("radiation", "W/m2|W m-2|W m**-2|Wm-2|W/m^2|W m⁻²|watts per square meter", 100, 8.64),
        ("radiation", "J/cm²|J cm-2|j/cm sq.|0.01 MJ m-2", 100, 1),
        ("radiation", "MJ/m2/day|MJ m-2 d-1|MJ m-2|MJ/(m2 d)|MJ.m-2.day-1|Mj/m2", 1, 1),
        ("radiation", "J m-2|J m**-2", 1e6, 1),
        ("radiation", "kWh/m2/day|kW-hr/m^2/day", 1, 3.6),
        ("precipitation", "mm|mm/day|kg m-2|mm d-1|l/m2", 3, 3),
        ("precipitation", "kg m-2 s-1|kg/m2/s|mm/s", 1e-5, 0.864),
        ("precipitation", "m", 0.003, 3),
        ("length", "m|metres|m a.s.l.|meters above sea level", 5, 5),
    ],
)
def test_unit_spellings(kind, spellings, value, expected):
    for spelling in spellings.split("|"):
        unit = conversion(spelling, kind)
        assert unit and value * unit.scale + unit.offset == pytest.approx(expected), spelling


@pytest.mark.parametrize(
    ("spelling", "kind"),
    [
        ("m", "duration"),
        ("W", "radiation"),
        ("%", "temperature"),
        ("h", "fraction"),
        ("mW m-2", "radiation"),
    ],
)
def test_units_of_another_kind(spelling, kind):
    assert conversion(spelling, kind) is None


def test_extremes_in_different_units():
    ds = series(DAYS, tasmax=293.15, tasmin=50)
    ds.tasmax.attrs["units"], ds.tasmin.attrs["units"] = "K", "degF"
    assert_allclose(ds.solrad.estimate("fao56"), 0.16 * 10**0.5 * RA)


@pytest.mark.parametrize(
    "names",
    [
        ("TX", "tn"),
        ("Tmax", "Tmin"),
        ("max_air_temperature", "min_air_temperature"),
        ("T2M_MAX", "T2M_MIN"),
        ("tmmx", "tmmn"),
    ],
)
def test_archive_names(names):
    ds = series(DAYS, tasmax=19, tasmin=10).rename(
        tasmax=names[0], tasmin=names[1], time="day", lat="Latitude"
    )
    assert_allclose(ds.solrad.estimate("fao56"), 0.48 * RA)
    variable, units, reason, stands_for, *_ = ds.solrad.inputs().loc["tasmax"]
    assert (variable, units, stands_for) == (names[0], "degC", "daily maximum")
    assert reason.endswith("its name")


def test_cf_attributes_beat_names_and_a_tie_is_an_error():
    ds = series(DAYS, tasmax=10, tasmin=19)
    for name, method in (("tasmax", "minimum"), ("tasmin", "maximum")):
        ds[name].attrs |= {
            "standard_name": "air_temperature",
            "cell_methods": f"area: mean time: {method}",
        }
    assert_allclose(ds.solrad.estimate("fao56"), 0.48 * RA)
    ds = ds.rename(tasmin="high")
    with pytest.raises(SolradError, match="'high', 'other' could each be tasmax"):
        ds.assign(other=ds.high).solrad.estimate("fao56")
    assert_allclose(ds.assign(other=ds.high).solrad.estimate("fao56", tasmax="other"), 0.48 * RA)


def test_attributes_left_by_arithmetic_do_not_mislead(demo):
    derived = demo.assign(
        tasmax=demo.tasmin + 9, rsds=demo.rsds.assign_attrs(standard_name="latitude")
    )
    derived.tasmax.attrs = demo.tasmin.attrs
    assert_allclose(derived.solrad.estimate("hargreaves"), 0.48 * plain.Symbols(demo).Ra, rtol=1e-6)


def test_sunshine_as_a_duration_a_fraction_or_packed():
    expected = (0.25 + 2.5 / N) * RA
    spans = series(DAYS).assign(sund=("time", pd.to_timedelta([5] * 5, "h")))
    packed = series(DAYS).assign(
        ss=("time", np.int16([50] * 5), {"units": "h", "scale_factor": 0.1})
    )
    for ds in (spans, packed, series(DAYS, sunshine_fraction=5 / N)):
        assert_allclose(ds.solrad.estimate("fao56"), expected)


def test_no_units_warn_once_or_stop_if_in_doubt():
    ds = series(DAYS, tasmax=19, tasmin=[10, 10, 10, 10, -999]).drop_attrs()
    with pytest.warns(SolradWarning, match="tasmax.*tasmin") as caught:
        assert_allclose(ds.solrad.estimate("fao56")[:4], 0.48 * RA[:4])
    assert len(caught) == 1 and caught[0].filename == __file__
    with pytest.raises(SolradError, match=r"min or s.*attrs\['units'\] = 'min'"):
        series(DAYS, sunshine=400).drop_attrs().solrad.estimate("fao56")


def test_missing_inputs_say_what_was_found():
    with pytest.raises(SolradError, match=r"sunshine or .*tasmax and tasmin.*pr"):
        series(DAYS, pr=1).solrad.estimate("fao56")
    with pytest.raises(SolradError, match="latitude"):
        series(DAYS, sunshine=1).rename(lat="rlat").solrad.estimate("fao56")
    with pytest.raises(SolradError, match="No time axis"):
        series(np.arange(5), sunshine=1).solrad.estimate("fao56")


def test_latitude_of_a_rotated_pole_grid():
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    ds = xr.Dataset(
        {
            "sund": (
                ("time", "rlat", "rlon"),
                np.zeros((5, 2, 1)),
                {"units": "s", "grid_mapping": "pole"},
            ),
            "pole": ((), 0, pole),
        },
        {"time": DAYS, "rlat": ("rlat", [0, -10.75], {"units": "degrees_north"}), "rlon": [0.0]},
    )
    assert_allclose(ds.solrad.estimate("fao56")[:, 1, 0], 0.25 * RA)  # 90 − 39.25 − 10.75 = 40


def test_bounds_decide_the_date():
    ds = series(DAYS + pd.Timedelta("1D"), sunshine=0)
    ds["time_bnds"] = ("time", "two"), np.stack([DAYS, DAYS + pd.Timedelta("1D")], 1)
    ds.time.attrs["bounds"] = "time_bnds"
    assert_allclose(ds.solrad.estimate("fao56"), 0.25 * RA)


@pytest.mark.parametrize(
    "time",
    [
        DAYS + pd.Timedelta("12h"),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period(),
        DAYS.date,
        np.arange("2401-04-01", "2401-04-06", dtype="M8[D]"),
        xr.Variable("time", np.arange(90, 95), {"units": "days since 2001-01-01"}),
    ],
    ids=["noon", "zone", "period", "date", "far", "undecoded"],
)
def test_kinds_of_date(time):
    assert_allclose(series(time, sunshine=0).solrad.estimate("fao56"), 0.25 * RA)


def monthly_ra():
    days = pd.date_range("2001", periods=365)
    return pd.Series(plain.sun(40, np.arange(1, 366))[0]).groupby(days.month).mean().to_numpy()


@pytest.mark.parametrize(
    "time",
    [
        MONTHS,
        MONTHS + pd.Timedelta("14D"),
        MONTHS + pd.offsets.MonthEnd(0),
        xr.Variable("time", np.arange(12) + 12.5, {"units": "months since 2000-01-01"}),
    ],
    ids=["start", "middle", "end", "undecoded"],
)
def test_monthly_steps(time):
    assert_allclose(series(time, sunshine=0).solrad.estimate("fao56"), 0.25 * monthly_ra())


def test_monthly_totals_of_sunshine():
    expected = series(MONTHS, sunshine=5).solrad.estimate("fao56")
    totals = series(MONTHS, sunshine=5 * MONTHS.days_in_month)
    with pytest.raises(SolradError, match="h/month"):
        totals.solrad.estimate("fao56")
    for attrs in ({"cell_methods": "time: sum"}, {"units": "hours/month"}):
        assert_allclose(
            totals.solrad.estimate("fao56", sunshine=totals.sunshine.assign_attrs(attrs)), expected
        )
    means = series(MONTHS, sunshine=5).sunshine
    assert_allclose(
        totals.solrad.estimate(
            sunshine=means.assign_attrs(cell_methods="time: sum within days time: mean over days")
        ),
        expected,
    )
    with pytest.raises(SolradError, match="marked as a monthly total"):
        totals.solrad.estimate("fao56", sunshine=means.assign_attrs(cell_methods="time: sum"))


def test_doubtful_steps_are_refused_until_settled():
    with pytest.raises(SolradError, match="resample"):
        series(pd.date_range("2001", periods=48, freq="h"), sunshine=0).solrad.estimate(
            step="daily"
        )
    lone, yearly = (
        series(["2001-04-01 09:10"], sunshine=0),
        series(["2001-04-01", "2002-04-01", "2003-04-01"], sunshine=0),
    )
    for ds in (lone, yearly):
        with pytest.raises(SolradError, match="step='daily'"):
            ds.solrad.estimate("fao56")
        assert_allclose(ds.solrad.estimate("fao56", step="daily"), 0.25 * RA[0])
        assert_allclose(ds.solrad.estimate("fao56", step="monthly"), 0.25 * monthly_ra()[3])
