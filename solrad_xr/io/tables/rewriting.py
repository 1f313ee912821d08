"""Layouts without a usual header, written again under one. Each line keeps its number."""

from __future__ import annotations

import bisect
import datetime
import itertools
import re
from collections.abc import Iterator

from solrad_xr.errors import SolradError

Lines = Iterator[str]
_SWAT = {"Precipitation": "pcp", "Temperature": "tmax tmin", "Solar": "slr", "Relative": "hmd"}


def ghcn_months(lines: list[str]) -> Lines:
    """A line holds a month of one element, and becomes several. Each value has three flags."""
    yield "station,date,element,value,qflag"
    for line in (line for line in lines if line[11:17].isdigit()):
        for day, at in enumerate(range(21, len(line.rstrip()), 8), 1):
            if (value := line[at : at + 5]) != "-9999":
                date, flag = f"{line[11:17]}{day:02}", line[at + 6 : at + 7]
                yield ",".join((line[:11], date, line[17:21], value, flag))


def dssat(lines: list[str]) -> Lines:
    """Labels follow an @. Values end under their label, and may be blank or carry a letter."""
    ends: list[int] = []
    for line in lines:
        text = re.sub(r"[,;\t\x1a]|(?<=\d)[A-Za-z](?=[ \d-]|$)", " ", line.partition("!")[0])
        if text.startswith("@"):
            ends, text = [word.end() for word in re.finditer(r"[^\s@]+", text)], f" {text[1:]}"
        cells = [text[start:stop] for start, stop in zip([0, *ends], ends, strict=False)]
        aligned = not any(cell.endswith(" ") and cell.strip() for cell in cells)
        cells = cells if aligned and len(text.split()) < len(ends) else text.split()
        if cells and re.fullmatch(r" *\d{4,5}", cells[0]):  # the model reads 36 to 99 as the 1900s
            cells[0] = str(int(cells[0]) + (1900_000 if int(cells[0]) > 36_000 else 2000_000))
        yield ",".join(cells) if ends and text[:1] not in "*$" else ""


def cabo(lines: list[str]) -> Lines:
    """The first row is the site. Its Ångström coefficients are positive beside sunshine."""
    rows = [re.findall(r"[^\s,;]+", line) * (line.lstrip()[:1] != "*") for line in lines]
    start, site = next((k, row) for k, row in enumerate(rows) if row)
    light = "sun" if min(map(float, site[3:5])) > 0 else "irrad"
    yield from [""] * (start - 1) + ["Longitude: {} Latitude: {} Elevation: {}".format(*site)]
    yield f"year doy {light} tmin tmax vap wind rain"
    yield from (" ".join(row[1:9]) * (row[:1] != ["-999"]) for row in rows[start + 1 :])


def swat(lines: list[str]) -> Lines:
    """A title that names the quantity, the site under its labels, and then the days."""
    title, _, site, *days = (line for line in lines if line.strip())
    names = next((names for word, names in _SWAT.items() if word in title), "wnd")
    yield from ("", "Latitude: {2} Longitude: {3} Elevation: {4}".format(*site.split()))
    yield from (f"year doy {names}", *days)


def aquacrop(lines: list[str]) -> Lines:
    """The step and the first date stand in the notes, and the rows have no dates."""
    step, day, month, year = map(int, re.findall(r"(?m)^ *(\d+) *:", "\n".join(lines))[:4])
    if step != 1:
        raise SolradError("AquaCrop's rows of ten days or a month are not read. Give daily ones.")
    start = next(k for k, line in enumerate(lines) if line.lstrip().startswith("==="))
    titles = re.findall(
        r"[^\s(][^(\t]*(?:\([^)]*\))?", next(filter(str.strip, lines[start - 1 :: -1]))
    )
    yield from [""] * start + [",".join(["date", *titles])]
    for k, line in enumerate(filter(str.strip, lines[start + 1 :])):
        yield ",".join(
            [str(datetime.date(year, month, day) + datetime.timedelta(k)), *line.split()]
        )


def davis(lines: list[str]) -> Lines:
    """Each heading has its words in two rows, which tabs or else their ends align."""
    start = next(k for k, line in enumerate(lines) if re.match(r"\W*Date\W+Time", line))
    both = next(filter(str.strip, lines[start - 1 :: -1])), lines[start]
    upper, lower = (re.split("[\t,;]", line) for line in both)
    rows = [re.sub(r"(?<=\d) ([ap])\b", r"\1 ", line) for line in lines[start + 1 :]]
    if len(lower) == 1:
        ends = [x.end() for x in re.finditer(r"\S+", next(x for x in rows if "/" in x or "." in x))]
        upper, lower = [""] * len(ends), [""] * len(ends)
        for cells, line in zip((upper, lower), both, strict=True):
            for word in re.finditer(r"\S+", line):
                cells[bisect.bisect_left(ends[:-1], word.end() - 1)] += f" {word[0]}"
    headings = map(" ".join, itertools.zip_longest(upper, lower, fillvalue=""))
    yield from [""] * start + ["\t".join(headings)]
    yield from (
        re.sub(r" *[\t;] *| +" if ";" in x else r" *[\t,] *| +", "\t", x.strip()) for x in rows
    )
