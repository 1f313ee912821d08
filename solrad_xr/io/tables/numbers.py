"""Numbers as people write them: in any script, with any decimal mark and any mark for a gap."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from solrad_xr.errors import Fix, Options, SolradError, joined

_GAPS = {
    "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "miss", "m", "nd", "n.d.",
    "nodata", "no data", "#n/a", "#value!", "#div/0!", "<na>", "inf", "-inf",
}  # fmt: skip
TRACES = dict.fromkeys(("t", "tr", "trace", "ip"), 0.0)  # the last is Spanish: inapreciable
_SIGNS = {"٫": ".", "٬": "", "−": "-", "–": "-", "\u200e": "", "\u200f": ""}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ".,/"}


def in_ascii(text: str) -> str:
    """Digits of any script, and their signs, as ASCII."""
    if text.isascii():
        return text
    digits = {c: str(unicodedata.decimal(c)) for c in set(text) if c.isdecimal()}
    return unicodedata.normalize("NFKC", text.translate(str.maketrans(digits | _SIGNS)))


def is_gap(text: str) -> bool:
    return text.lower() in _GAPS or not text.lower().strip("-–—−*?./x#_ ")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(in_ascii(text).replace(",", ".")))


def is_word(text: str) -> bool:
    return not (is_gap(text) or is_number(text))


def decimal_marks(texts: Iterable[str], persian: bool = False) -> set[str]:
    """The marks that some cell proves to be decimal. Only Persian writes 12/5 for 12.5."""
    pattern = rf"[-+]?[\d.,]*?([.,{'/' * persian}])\d+"
    found = filter(None, (re.fullmatch(pattern, in_ascii(text)) for text in texts))
    return {x[1] for x in found if x[0].count(x[1]) == 1 and not _GROUPED[x[1]].fullmatch(x[0])}


def _number(text: str, marks: set[str]) -> float | None:
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text.lstrip("'").rstrip("*# "))
    if len(marks) != 1 and _GROUPED[","].fullmatch(text) and "." not in text:
        return None
    mark = min(marks if len(marks) == 1 else decimal_marks([text], "/" in marks) or ".")
    other = "." if mark == "," else ","
    text = (text.replace(other, "") if _GROUPED[other].fullmatch(text) else text).replace(mark, ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def parse(
    cells: pd.Series, decimal: str | None, usual: set[str], meanings: dict[str, float]
) -> tuple[np.ndarray, list[str]]:
    """A column's numbers, and the texts that are none. `usual` are the table's decimal marks."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan), []
    codes, distinct = pd.factorize(cells)
    values, texts = np.full(len(distinct) + 1, np.nan), {}
    for k, cell in enumerate(distinct):
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            values[k] = cell
        elif (text := in_ascii(str(cell)[:99]).strip().lower()) in meanings or is_gap(text):
            values[k] = meanings.get(text, np.nan)
        else:
            texts[k] = text
    marks = {decimal} if decimal else decimal_marks(texts.values(), "/" in usual) or usual
    values[list(texts)] = [_number(text, marks) for text in texts.values()]
    return values[codes], [str(distinct[k]) for k in texts if np.isnan(values[k])]


def refusal(odd: list[str], line: int, title: str) -> SolradError:
    said = f"Line {line} has {odd[0]!r} under {title!r}"
    if _GROUPED[","].fullmatch(odd[0].strip()):
        said = (
            f"{said}. {odd[0]!r} is ambiguous: its comma could be a decimal mark or group thousands"
        )
        marks = joined((Fix("option", "decimal", mark) for mark in ".,"), " or ")
        return SolradError(f"{said}. Pass ", *marks, ".")
    if re.fullmatch(r"-?\d+/\d+", odd[0]):
        return SolradError(
            f"{said}. If that is a decimal mark, pass ", Fix("option", "decimal", "/"), "."
        )
    gaps = Options(tuple(Fix("list", "missing", text.strip()) for text in odd[:20]))
    return SolradError(f"{said}, which is not a number. Correct it, or for a gap pass ", gaps, ".")
