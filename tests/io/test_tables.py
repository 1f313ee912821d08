import datetime

import jdatetime
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from test_dialects import TABLES

from solrad_xr import SolradError, SolradWarning, read_table
from solrad_xr.io.tables import dates

DAYS = pd.date_range("2020-03-10", periods=14)
SUN = np.array([5.5, 0, 7.25, np.nan, *range(10)])
TMAX = np.arange(14) * 1.5 - 3
PERSIAN = str.maketrans("0123456789.", "۰۱۲۳۴۵۶۷۸۹٫")


def check(ds):
    assert_array_equal(ds.time, DAYS)
    assert_allclose(ds.sunshine, SUN)
    assert_allclose(ds.tasmax, TMAX)
    assert (ds.sunshine.units, ds.tasmax.units) == ("h", "degC")


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1256"]
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    form=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%Y",
            "%Y-%m-%dT00:00:00",
            "%Y|%m|%d",
            "%Y|%j",
        ]
    ),
    above=st.sampled_from(
        ["", "Synthetic station\n\n", "From,2020-03-10\nTo,2020-03-23\n", '# 5" gauge; 2020\n# ']
    ),
    below=st.sampled_from(["", "\n\nSource: a test, 2020", "\nTotal{0}58{0}94"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    gap=st.sampled_from(["-999", "-", "NA", "-99.9", "***"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n", "\r"]),
    backwards=st.booleans(),
)
def test_ordinary_variations(
    read, encoding, marks, form, above, below, case, gap, newline, backwards
):
    separator, decimal = marks
    names = {"%Y|%m|%d": "Year|Month|Day", "%Y|%j": "Year|DOY"}.get(form, "Date")
    rows = [
        day.strftime(form) + f"|{gap if np.isnan(sun) else sun}|{high}".replace(".", decimal)
        for day, sun, high in zip(DAYS, SUN, TMAX, strict=True)
    ]
    body = newline.join([case(f"{names}|Sunshine (h)|Tmax [°C]"), *rows[:: -1 if backwards else 1]])
    check(read(above + body.replace("|", separator) + below.format(separator), encoding))


def test_jalali_dates_and_persian_digits(read):
    jalali = [f"1398/12/{day}" for day in range(20, 30)] + [
        f"1399/01/0{day}" for day in range(1, 5)
    ]
    rows = "\n".join(
        f"{day},{sun},{high}" for day, sun, high in zip(jalali, SUN, TMAX, strict=True)
    )
    header = "تاريخ,ساعت آفتابي (h),دماي بيشينه (°C)\n"
    check(read(header + rows.translate(PERSIAN)))
    check(read(header + rows, "cp1256"))


@pytest.mark.parametrize(
    ("header", "encoding"), [("Tmax（°F）", "utf-8"), ("Tmax (°F)", "gbk"), ("tmax_degF", "ascii")]
)
def test_units_in_other_dress(header, encoding, read):
    assert read(f"date,{header}\n2020-01-01,50\n", encoding).tasmax == pytest.approx(10)


@pytest.mark.parametrize(
    "text",
    [
        "01-08 DATE : Date\n10-14 TX   : Maximum temperature in 0.1 °C\n\nDATE, TX, Q_TX\n"
        "20200101, 100, 0",
        "latitude,longitude,elevation,zone\n52.5,13.4,38,GMT\n\ntime,temperature_2m_max (°C)\n"
        "2020-01-01,10",
        "Latitude (y),Station Name,Date/Time,Max Temp (°C),Max Temp Flag\n45,A,2020-01-01,10,",
        "Lat 51.4 Lon -0.4\n yyyy mm tmax af\n      degC days\n 2020 1 10.0* 3 Provisional",
        "-BEGIN HEADER-\nT2M_MAX    Highest temperature (C)\n-END HEADER-\nYEAR,DOY,T2M_MAX\n"
        "2020,1,10",
    ],
)
def test_kinds_of_header(text, read):
    ds = read(text)
    assert (ds.time.values[0], ds.tasmax.item(), ds.tasmax.units) == (
        np.datetime64("2020-01-01"),
        10,
        "degC",
    )


def test_a_faulty_side_column_is_left_out_with_a_warning(read):
    with pytest.warns(SolradWarning, match="pr is left out.*'some'"):
        ds = read("fecha;prec;tmax\n2020-01-01;some;10,5\n")
    assert "pr" not in ds.solrad.inputs().index and ds.prec.item() == "some"


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in (
        ["Synthetic station"],
        ["Latitude:", 35.5],
        [],
        ["date", "sun", "tmax"],
        [None, "min", "°F"],
    ):
        sheet.append(row)
    for day, sun, high in zip(DAYS, SUN, TMAX, strict=True):
        sheet.append([day.date(), None if np.isnan(sun) else sun * 60, high * 1.8 + 32])
    book.save(tmp_path / "table.xlsx")
    ds = read_table(tmp_path / "table.xlsx")
    check(ds.assign(tasmax=ds.tasmax.round(9)))
    assert ds.lat == 35.5
    book.copy_worksheet(sheet)
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(SolradError, match="sheet="):
        read_table(tmp_path / "table.xlsx")
    assert read_table(tmp_path / "table.xlsx", sheet="Data").sizes == {"time": 14}


def test_only_the_chosen_sheet_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("solrad_xr.io.limits.MOST_CELLS", 100)
    path = tmp_path / "table.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(np.ones((20, 20))).to_excel(book, sheet_name="Large")
        pd.DataFrame({"date": DAYS, "tmax": TMAX}).to_excel(book, sheet_name="Data", index=False)
    assert_allclose(read_table(path, sheet="Data").tasmax, TMAX)
    with pytest.raises(SolradError, match="limit for tables"):
        read_table(path, sheet="Large")
    with pytest.raises(SolradError, match="Data"):
        read_table(path, sheet="Dta")


def test_many_stations_in_long_form(read):
    text = 'station,lat,date,sunshine_h\n007,35.5,2020-01-02,1\n"B, north",36,2020-01-01,2\n'
    text += "007,35.5,2020-01-01,3\n"
    ds = read(text)
    assert ds.station.values.tolist() == ["007", "B, north"] and ds.lat.values.tolist() == [
        35.5,
        36,
    ]
    assert_array_equal(ds.sunshine, [[3, 2], [1, np.nan]])
    assert read(text, lat={"B, north": 1, "007": 2}).lat.values.tolist() == [2, 1]
    with pytest.warns(SolradWarning, match="cp1252"):
        assert read(text.replace("007", "Zürich"), "cp1252").station[0] == "Zürich"


def test_named_columns_units_and_gaps(read):
    ds = read(
        "when;a;b\n2020-01-01;55;-99\n2020-01-02;77;-999\n",
        columns={"sunshine": "A", "tasmin": "b"},
        units={"sunshine": "0.1 h", "tasmin": "0.1 degC"},
        missing=77,
    )
    assert_allclose([ds.sunshine, ds.tasmin], [[5.5, np.nan], [-9.9, np.nan]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2020-03", "2020-03-01"),
        ("March 4, 2020", "2020-03-04"),
        ("43894", "2020-03-04"),
        ("2020年3月4日", "2020-03-04"),
        ("3/14/2020 12:00:00 AM", "2020-03-14"),
    ],
)
def test_more_dates(text, expected, read):
    assert read(f"date;sun\n{text};1\n").time[0] == np.datetime64(expected)


def test_two_digit_years_are_announced(read):
    with pytest.warns(SolradWarning, match="two digits"):
        ds = read("date,sun\n" + "".join(f"{day:%d/%m/%y},1\n" for day in DAYS))
    assert ds.time.dt.date[0] == datetime.date(2020, 3, 10)


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        (
            "date,sun\n03/04/2020,1\n04/04/2020,2",
            "'03/04/2020' is ambiguous.*date_order",
            {"date_order": "DMY"},
            1,
        ),
        (
            "date;rs (J/cm2)\n2020-01-01;1,250",
            "'1,250' is ambiguous.*decimal",
            {"decimal": "."},
            12.5,
        ),
        (
            "date,sun\n2020-01-01,1\n2020-01-02,oops",
            "Line 3 has 'oops'.*missing",
            {"missing": ["oops"]},
            1,
        ),
        (
            "date,sun,ssd\n2020-01-01,1,2",
            "'sun', 'ssd' could each be",
            {"columns": {"sunshine": "ssd"}},
            2,
        ),
        ("date,sun (m)\n2020-01-01,60", "unit 'm'", {"units": {"sunshine": "min"}}, 1),
        (
            "date,who,sun\n2020-01-01,a,1\n2020-01-01,b,2",
            "different sunshine",
            {"columns": {"station": "who"}},
            1,
        ),
        ("date,sun\n2020-02-28,1\n2020-02-30,2", "Line 3.*'2020-02-30'", None, None),
        ("date,sun,tmax\n,1,9\n2020-02-28,2,9", "Line 2 has values", None, None),
        ("date,sun,tmax\n2020-01-01,1,5,20,1", "Line 2 has 5 cells", None, None),
        ("date sun tmax\n2020-01-01 1 20\n2020-01-02   20", "Line 3 has 2 cells", None, None),
        ("year,month,sun\n1398,1,5", "Jalali months", None, None),
        ("just some words", "No header", None, None),
        ("", "No header", None, None),
    ],
)
def test_what_is_in_doubt_names_its_cure(text, message, options, first, read):
    with pytest.raises(SolradError, match=message):
        read(text)
    if options:
        assert next(iter(read(text, **options).values())).values.flat[0] == first


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31)
    with pytest.raises(SolradError, match="limit for a table is 256 MiB"):
        read_table(tmp_path / "huge.csv")


@pytest.mark.parametrize(("first", "last"), [(1921, 1930), (1995, 2004), (1950, 2020)])
def test_two_digit_years_make_an_unbroken_record(first, last, read):
    days = pd.date_range(str(first), str(last), freq="20D")
    with pytest.warns(SolradWarning, match="two digits"):
        ds = read("date,sun\n" + "".join(f"{day:%d/%m/%y},1\n" for day in days), date_order="DMY")
    assert ((ds.time.dt.year - days.year) % 100 == 0).all() and ds.time.dt.year.diff(
        "time"
    ).max() == 1


@given(
    st.datetimes(datetime.datetime(1700, 1, 1), datetime.datetime(2200, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %B %Y", "%a, %b %d %Y", "%Y%m%d", "%Y-%j"]),
    st.sampled_from(["T%H:%M:%S", " %H:%M:%S.%f", " %I:%M:%S %p", "_%H%M%S", " %H:%M:%S+03:30"]),
)
def test_dates_come_back_as_strftime_wrote_them(stamp, day, clock):
    found = dates.parse([stamp.strftime(day + clock)], "")
    assert found.times[0] == np.datetime64(stamp, "s")
    assert_array_equal(found.zones, [3.5 if "+" in clock else np.nan])


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)))
def test_jalali_dates_are_jdatetime_s(day):
    text = jdatetime.date.fromgregorian(date=day).strftime("%Y/%m/%d")
    assert dates.parse([text], "").times[0] == np.datetime64(day)


def test_a_slash_is_a_fraction_of_the_sky_or_persian_s_decimal_mark(read):
    assert read("Date,Cloud (oktas)\n2020-06-01,3/8").clt == 37.5
    assert read("تاریخ,Sunshine (h)\n1399/03/12,3/8").sunshine == 3.8
    with pytest.raises(SolradError, match="'1/2'"):
        read("Date,Sunshine (h)\n2020-06-01,1/2")


def test_a_unit_repeated_in_the_cells(read):
    assert read("Date,Rain (mm)\n2020-06-01,1.5 mm").pr == 1.5


def test_a_high_hour_is_no_mark_for_a_gap(read):
    rows = "".join(f"2020-06-01 {h}:00,{x}\n" for h, x in enumerate([999, 9999, 99], 10))
    assert_allclose(read("time,GHI (W/m2)\n" + rows).rsds, [999, np.nan, 99])


def test_no_row_is_lost_to_a_quote_or_to_an_unheaded_clock(read):
    with pytest.raises(SolradError, match="Line 2 opens a quote"):
        read('date,sun,note\n2020-06-01,1,"a\n' + "2020-06-02,1,\n" * 5 + '2020-06-03,1,b"')
    rows = "".join(f"2020-06-01,{h}:00,{h}\n" for h in range(24))
    assert read("date,MST,wind\n" + rows).wind.values.tolist() == list(range(24))


def test_a_formatted_cell_far_to_the_right(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in (["date", "sun (h)"], ["2020-06-01", 1.125]):
        sheet.append(row)
    sheet.cell(2, 16384).number_format = "0.0"
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").sunshine == 1.125


def test_a_typical_year_is_dated_as_one(read):
    head = "0,Synthetic,-,0,45,0,7\nDate (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C)\n"
    days = ("02/28/1996", "03/01/1983")
    rows = "".join(f"{day},{h:02}:00,{k}\n" for k, day in enumerate(days) for h in range(1, 25))
    with pytest.warns(SolradWarning, match="typical year"):
        daily = read(head + rows).solrad.daily()
    assert_array_equal(daily.time, pd.date_range("2001-02-28", periods=2))
    assert_array_equal([daily.tasmax, daily.tasmin], [[0, 1], [0, 1]])


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted(TABLES)), st.data())
@pytest.mark.filterwarnings("ignore")
def test_a_damaged_table_is_read_or_refused_in_words(read, name, data):
    text = TABLES[name][0]
    start = data.draw(st.integers(0, len(text)))
    stop = data.draw(st.sampled_from([start, start + 3, len(text)]))
    text = text[:start] + data.draw(st.sampled_from(["", *',;"\n/:x9'])) + text[stop:]
    try:
        assert read(text).sizes["time"]
    except SolradError as error:
        assert str(error).startswith("table.csv: ")
