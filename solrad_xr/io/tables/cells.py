"""From a file's bytes to rows of text cells: the encoding and the separator."""

from __future__ import annotations

import codecs
import csv
import functools
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, plain

MOST_BYTES = 256 * 2**20
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1256",
    "cp949",
    "gb18030",
    "cp932",
    "cp1251",
    "cp1250",
    "cp1254",
    "cp950",
    "euc_jp",
    "koi8_r",
    "cp866",
    "iso8859_6",
]
_NETCDF = "It is a NetCDF file. Open it with xarray, or with solrad_xr.open_files."
_TIFF = (
    "It is a TIFF image, such as a GeoTIFF, which holds no dates. Open it in Python with rioxarray "
    "and give it its time, as docs/recipes.md shows."
)
_NOT_TABLES = {
    b"GRIB": "It is a GRIB file. Open it with solrad_xr.open_files.",
    **dict.fromkeys((b"\x89HDF", b"CDF\x01", b"CDF\x02"), _NETCDF),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _TIFF),
}
_SEPARATORS = ("\t", ";", ",", "|", "،", "؛", " ")
_TIDY_CELL = re.compile(r"[-+−]?\d*[.,٫]?\d+|\d+[-/.]\w+[-/.]\d+([ T][\d:.+Z-]+( ?[A-Z]{2,3})?)?")


@dataclass(frozen=True)
class Sheet:
    """Rows that are not empty, with their line numbers. `guessed` names a code page in doubt."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    guessed: str = ""
    text: str = ""  # as it was before it was cut into cells

    @functools.cached_property
    def opening(self) -> str:
        """The first rows, with a space for whatever separates their cells."""
        return "".join(" ".join(" ".join(row).split()) + "\n" for row in self.rows[:80])

    @classmethod
    def of(cls, name: str, numbered: Iterator[tuple[int, list[str]]]) -> Sheet:
        kept = [
            (line, cells)
            for line, row in numbered
            if any(cells := [c.strip(" \t\xa0\ufeff\u200b\u200e\u200f\x1a\r\n") for c in row])
        ]
        return cls(name, [row for _, row in kept], [line for line, _ in kept])


def _known_words(text: str) -> int:
    """How many known letters and degree signs, beyond ASCII, a decoding brings out."""
    named = sum(
        not word.isascii() and word in ROLE_OF_NAME
        for word in map(plain, re.split(r"[,;\t|(]", text[:3000]))
    )
    signs = len(re.findall(r"[ (\[](?:°[CFcf]|℃)", text[:3000]))
    return 5 * (words.recognised_letters(text[:3000]) + named) + signs


def _guess_code_page(raw: bytes) -> tuple[str, bool]:
    """A legacy code page, and whether the column names confirm it."""
    foreign = b"\n".join(
        line for line in raw[:1_000_000].splitlines()[:-1] or [raw] if not line.isascii()
    )
    known = {page: _known_words(foreign.decode(page, "replace")) for page in _CODE_PAGES}
    likely = [page for page in _CODE_PAGES if known[page] == max(known.values())]
    if len(likely) == 1:
        return likely[0], True
    if not re.search(rb"[\x80-\xff]{3}", foreign):  # lone accents and degree signs
        return likely[0], False
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=likely).best()
    return (best.encoding if best else likely[min(1, len(likely) - 1)]), False


def _decode(raw: bytes, encoding: str | None) -> tuple[str, str]:
    encoding = encoding or next(
        (name for mark, name in _BOMS.items() if raw.startswith(mark)), None
    )
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 5:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8"), ""
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise SolradError(
                f"It is not text in {encoding} ({error}). Name the right one with ",
                Fix("option", "encoding"),
                ".",
            ) from error
    text = raw.decode("utf-8", "replace")
    if 5 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore")):  # stray bytes
        return text, "utf-8"
    page, confirmed = _guess_code_page(raw)
    return raw.decode(page, "replace"), "" if confirmed else page


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":  # runs of blanks; a unit in brackets or a time stays with its owner
        cell = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]]| \d\d?:\d\d\S*)?)')
        for number, line in enumerate(text.splitlines(), 1):
            yield number, [quoted or bare for quoted, bare in cell.findall(line.lstrip("# "))]
        return
    # A stray quote in a title must not swallow the table, so quotes span only a few lines.
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    number = 0
    while number < len(lines):
        line, taken = lines[number], 1
        if '"' not in line:
            yield number + 1, line.split(separator)
        else:
            if line.count('"') % 2:
                taken = next(
                    (
                        k + 1
                        for k, later in enumerate(lines[number : number + 4])
                        if k and later.count('"') % 2
                    ),
                    1,
                )
            record = io.StringIO("\n".join(lines[number : number + taken]))
            yield (
                number + 1,
                next(csv.reader(record, delimiter=separator, skipinitialspace=True), []),
            )
        number += taken


def _tidiness(text: str, separator: str) -> float:
    """How well a separator cuts lines into numbers and dates."""
    total = 0.0
    for _, row in _split(text, separator):
        cells = [cell.strip() for cell in row if cell.strip()]
        tidy = [cell for cell in cells if _TIDY_CELL.fullmatch(cell)]
        total += sum(map(len, tidy)) * len(tidy) / len(cells) if len(row) > 1 and cells else 0
    return total * (0.6 if separator == " " else 1)


def read_text(raw: bytes, encoding: str | None, separator: str | None) -> Sheet:
    for magic, said in _NOT_TABLES.items():
        if raw.startswith(magic):
            raise SolradError(said)
    text, guessed = _decode(raw, encoding)
    if "\0" in text[:4096]:
        raise SolradError("It is not a text table or an xlsx workbook. Save it as CSV or xlsx.")
    if separator is None:
        head = text[:100_000]
        separator = max(
            (mark for mark in _SEPARATORS if mark in head),
            key=lambda mark: _tidiness(head, mark),
            default=",",
        )
    elif len(separator) != 1:
        raise SolradError(
            f"separator is {separator!r}. Give one character; a space stands for any blanks."
        )
    try:
        return replace(
            Sheet.of("", _split(text, separator)), separator=separator, guessed=guessed, text=text
        )
    except csv.Error as error:
        raise SolradError(f"Its quoting is broken ({error}). Save it again as CSV.") from error


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise SolradError(
            f"It holds {size / 2**20:,.0f} MiB, and the limit for a table is "
            f"{MOST_BYTES // 2**20} MiB. Split it by years, or convert it to NetCDF."
        )
