"""Layouts without a usual header, written again as rows under one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from solrad_xr.errors import SolradError
from solrad_xr.io.tables.cells import Sheet

Rows = Iterator[tuple[int, list[str]]]
_GHCN = ["station", "date", "element", "value", "qflag"]


def _rewritten(sheet: Sheet, rows: Rows) -> Sheet:
    lines, cells = zip(*rows, strict=True)
    return replace(sheet, rows=list(cells), lines=list(lines), separator=",")


def ghcn_months(sheet: Sheet) -> Sheet:
    """A line holds a month of one element. Each value has three flags after it."""

    def rows() -> Rows:
        yield 0, _GHCN
        for number, line in enumerate(sheet.text.splitlines(), 1):
            for day, start in enumerate(range(21, len(line.rstrip()), 8), 1):
                value = line[start : start + 5].strip()
                if value != "-9999" and line[11:17].isdigit():
                    yield (
                        number,
                        [
                            line[:11],
                            f"{line[11:17]}{day:02}",
                            line[17:21],
                            value,
                            line[start + 6 : start + 7].strip(),
                        ],
                    )

    return _rewritten(sheet, rows())


def ghcn_days(sheet: Sheet) -> Sheet:
    """Station, date, element and value, then flags."""

    def rows() -> Rows:
        yield 0, _GHCN
        for line, row in zip(sheet.lines, sheet.rows, strict=True):
            if len(row) > 3 and row[1][:4].isdigit():
                yield line, [*row[:4], "".join(row[5:6]) if len(row) > 6 else ""]

    return _rewritten(sheet, rows())


def dssat(sheet: Sheet) -> Sheet:
    """Labels follow an @. Values end under their label, and may be blank or carry a letter."""

    def cells(text: str, ends: list[int]) -> list[str]:
        words = [text[start:stop].strip() for start, stop in zip([0, *ends], ends, strict=False)]
        aligned = all(
            text[end - 1 : end].strip() or not w for end, w in zip(ends, words, strict=True)
        )
        return words if aligned and len(text.split()) < len(ends) else text.split()

    def rows() -> Rows:
        ends: list[int] = []
        for number, text in enumerate(re.sub(r"[,;\t]", " ", sheet.text).splitlines(), 1):
            text = re.sub(r"(?<=\d)[A-Za-z](?=[ \d-]|$)", " ", text.partition("!")[0]).rstrip(
                "\x1a "
            )
            if text.startswith("@"):
                ends = [word.end() for word in re.finditer(r"[^\s@]+", text)]
                yield number, text[1:].split()
            elif ends and text and text[0] not in "*$":
                first, *rest = cells(text, ends)
                if first.isdigit() and len(first) in (
                    4,
                    5,
                ):  # the model reads 36 to 99 as the 1900s
                    first = str(int(first) + (1900_000 if int(first) > 36_000 else 2000_000))
                yield number, [first, *rest]

    return _rewritten(sheet, rows())


def cabo(sheet: Sheet) -> Sheet:
    """The first row is the site. Its Ångström coefficients are positive beside sunshine."""
    numbered = [
        (line, row) for line, row in zip(sheet.lines, sheet.rows, strict=True) if row[0][:1] != "*"
    ]
    (line, site), *days = numbered
    if short := [number for number, row in days if len(row) < 9]:
        raise SolradError(f"Line {short[0]} has fewer than CABO's nine values. Mark gaps with -99.")

    def rows() -> Rows:
        yield line, ["longitude", "latitude", "elevation"]
        yield line, site[:3]
        light = "sun" if min(map(float, site[3:5])) > 0 else "irrad"
        yield line, ["year", "doy", light, "tmin", "tmax", "vap", "wind", "rain"]
        yield from ((number, row[1:9]) for number, row in days if row[0] != "-999")  # status lines

    return _rewritten(sheet, rows())
