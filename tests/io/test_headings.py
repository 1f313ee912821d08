"""Synthetic tables in layouts that no dialect describes. Each holds 13 and 14 June 2001."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solrad_xr import SolradWarning
from solrad_xr.inputs import words

ROWS = "\n2001-06-13,25,10,5.5\n2001-06-14,20,5,1"
EXPECTED = {"tasmax": [25, 20], "tasmin": [10, 5], "sunshine": [5.5, 1]}
HEADERS = {
    "Date,Max Air Temp (C),Min Air Temp (C),Bright Sunshine (hrs)": "utf-8",
    "day,temperature_max_c,temperature_min_c,sunshine_hours": "utf-8",
    "Fecha,Temperatura máxima (°C),Temperatura mínima (°C),Horas de sol (h)": "cp1252",
    "Data,Temperatura Máxima (°C),Temperatura Mínima (°C),Insolação (h)": "cp1252",
    "Date,Température maximale (°C),Température minimale (°C),Durée d'ensoleillement (h)": "cp1252",
    "Datum,Höchsttemperatur [°C],Tiefsttemperatur [°C],Sonnenscheindauer [h]": "cp1252",
    "Data,Temperatura massima (°C),Temperatura minima (°C),Eliofania (h)": "cp1252",
    "Дата,Макс. температура (°C),Мин. температура (°C),Солнечное сияние (ч)": "cp1251",
    "Tarih,Maksimum Sıcaklık (°C),Minimum Sıcaklık (°C),Güneşlenme Süresi (saat)": "cp1254",
    "التاريخ,درجة الحرارة العظمى (°C),درجة الحرارة الصغرى (°C),سطوع الشمس (h)": "cp1256",
    "تاریخ,دمای بیشینه (°C),دمای کمینه (°C),ساعات آفتابی (h)": "utf-8",
    "Tanggal,Suhu maksimum (°C),Suhu minimum (°C),Lama penyinaran matahari (jam)": "utf-8",
    "日期,最高气温(℃),最低气温(℃),日照时数(h)": "gb18030",
    "年月日,最高気温(℃),最低気温(℃),日照時間(時間)": "cp932",
    "일시,최고기온(°C),최저기온(°C),합계 일조시간(hr)": "cp949",
    "Date,Air temperature,,Sunshine\n,Max,Min,Total\n,°C,°C,h": "utf-8",
}


@pytest.mark.parametrize("header", HEADERS, ids=range(len(HEADERS)))
def test_a_header_is_read_as_words(header, read):
    ds = read(header + ROWS, HEADERS[header])
    assert ds.time[0] == np.datetime64("2001-06-13")
    for role, values in EXPECTED.items():
        assert_allclose(ds[role], values, err_msg=role)


@pytest.mark.parametrize(
    "header",
    [
        "Date,North,North,South\n,Tmax (C),Tmin (C),Tmax (C)",
        ",North,,South\nDate,Tmax (C),Tmin (C),Tmax (C)",
        "station,North,North,South\nvariable,tmax,tmin,tmax\ndate,,,",
    ],
)
def test_station_names_in_the_header(header, read):
    ds = read(header + ROWS)
    assert_allclose(ds.tasmax.sel(station="South"), [5.5, 1])
    assert_allclose(ds.tasmin.sel(station="North"), [10, 5])


@pytest.mark.parametrize(
    "heading",
    [
        *("Max Soil Temp", "SUR_TEMP_DAILY_MAX", "Net Rad", "NetRadiation", "Time of max temp"),
        *("Possible sunshine", "Max hourly rain", "Tmax flag", "Min RH", "Temp max 10 cm"),
    ],
)
def test_words_that_rule_a_column_out(heading):
    assert not words.read(heading).role


def test_what_is_left_unread_is_said_with_its_fix(read):
    text = "Date,Tmax (C),Tmin (C),Sunshine Jordan" + ROWS
    with pytest.warns(SolradWarning, match="looks like sunshine") as caught:
        read(text)
    assert len(caught) == 1 and caught[0].message.fixes
    assert_allclose(read(text, columns={"sunshine": "Sunshine Jordan"}).sunshine, [5.5, 1])


@pytest.mark.parametrize(
    "text",
    [
        "XX000000001,20010613,TMAX,250,,,S,\nXX000000001,20010614,TMAX,200,,I,S,",
        "STAID,SOUID,DATE,TX,Q_TX\n1,2,20010613,250,0\n1,2,20010614,200,1",
        "NUM_POSTE;AAAAMMJJ;TX;QTX\n1;20010613;25;1\n1;20010614;20;2",
        "年月日,最高気温(℃),最高気温(℃)\n,,品質情報\n2001/6/13,25,8\n2001/6/14,20,2",
    ],
    ids=["GHCN", "ECA&D", "Météo-France", "JMA"],
)
def test_failed_values_become_gaps_unless_kept(text, read):
    with pytest.warns(SolradWarning, match="1 of tasmax.*keep_flagged"):
        assert_allclose(read(text).tasmax, [25, np.nan])
    assert_allclose(read(text, keep_flagged=True).tasmax, [25, 20])
