"""The words that tables use for dates, stations and gaps. Roles' names are in `inputs.roles`."""

from __future__ import annotations

import unicodedata

# As `plain` leaves them. Among a key's names, the earlier wins.
KEYS = {
    "time": "date datum fecha data yyyymmdd messdatum obsdate observationdate localdate datetime "
    "dates timestamp referencetimestamp aaaammjj time validtime تاریخ 측정일시 일시 날짜 日期",
    "year": "year yr yyyy yy jahr jaar année annee año ano anno سال 年 년",
    "month": "month mo mon mm monat maand mois mes mese ماه 月 월",
    "day": "day dy dd da tag dag jour día dia giorno روز 日 일",
    "hour": "hour hh hora horautc uur stunde heure",
    "day_of_year": "doy dayofyear yday jday dayno julianday",
    "station": "station stationid stationsid staid stn stnid stationcode stationnumber stationno "
    "bureauofmeteorologystationnumber stationabbr numposte wmo wmoid site siteid stationname "
    "sitename name location city estacion estación ایستگاه نامایستگاه "
    "측정소명 측정소 지점 지점명 站点",
}
KEY_OF_NAME = {name: key for key, names in KEYS.items() for name in names.split()}
ELEMENT_NAMES = ("element", "datatype", "parameter", "variable", "elem", "param", "variavel")
VALUE_NAMES = ("value", "values", "datavalue", "wert", "valeur", "valor")

GAPS = {
    "", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "miss", "m", "nd", "n.d.",
    "nodata", "no data", "#n/a", "#value!", "#div/0!", "<na>",
}  # fmt: skip
GAP_MARKS = "-–—−*?./x#_ "  # a cell made only of these
TRACES = ("t", "tr", "trace")
_MONTH_STARTS = (
    "jan ene gen jän", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag",
    "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez déc dic",
)  # fmt: skip
MONTHS = {name: k for k, names in enumerate(_MONTH_STARTS, 1) for name in names.split()}

_SIGNS = str.maketrans({"٫": ".", "٬": "", "−": "-", "–": "-", "\u200e": "", "\u200f": ""})


def in_ascii(text: str) -> str:
    """Digits of any script, and their signs, as ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return "".join(str(unicodedata.decimal(c)) if c.isdecimal() else c for c in text)
