"""Numbers as people write them, with any decimal mark and any mark for a gap."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from solrad_xr.errors import Fix, SolradError
from solrad_xr.io.tables.marks import GAP_MARKS, GAPS, in_ascii

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ".,"}


class NotANumber(Exception):
    """Its argument is the cell's text."""


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be decimal: those that cannot be grouping thousands."""
    marks = set()
    for text in texts:
        if found := re.fullmatch(r"[-+]?[\d.,]*?([.,])\d+", text):
            grouped = _GROUPED[found[1]].fullmatch(text)
            if not grouped and text.count(found[1]) == 1:
                marks.add(found[1])
    return marks


def _number(text: str, decimal: str) -> float:
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text.lstrip("'").rstrip("*# "))
    other = "," if decimal == "." else "."
    if _GROUPED[other].fullmatch(text):
        text = text.replace(other, "")
    text = re.sub(r"^(-?\d+)/(\d+)$", r"\1.\2", text.replace(decimal, "."))  # Persian writes 12/5
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(in_ascii(text).replace(",", ".")))


def parse(
    cells: Sequence[str],
    decimal: str | None,
    table_marks: set[str],
    gaps: Collection[str],
    zeros: Collection[str] = (),
) -> np.ndarray:
    """One column. `table_marks` are the decimal marks that the whole table proves."""
    texts = {cell: in_ascii(cell) for cell in dict.fromkeys(cells)}
    values = {}
    for cell, text in texts.items():
        if text.lower() in zeros:
            values[cell] = 0.0
        elif text.lower() in GAPS or text.lower() in gaps or not text.lower().strip(GAP_MARKS):
            values[cell] = np.nan
    texts = {cell: text for cell, text in texts.items() if cell not in values}
    marks = {decimal} if decimal else decimal_marks(texts.values()) or table_marks
    doubtful = [
        text for text in texts.values() if _GROUPED[","].fullmatch(text) and "." not in text
    ]
    if len(marks) != 1 and doubtful:
        raise SolradError(
            f"The number {doubtful[0]!r} is ambiguous: its comma could be a decimal mark or group "
            "thousands. Pass ",
            Fix("option", "decimal", ","),
            " or ",
            Fix("option", "decimal", "."),
            ".",
        )
    for cell, text in texts.items():
        mark = (
            next(iter(marks)) if len(marks) == 1 else "," if decimal_marks([text]) == {","} else "."
        )
        try:
            values[cell] = _number(text, mark)
        except ValueError:
            raise NotANumber(cell) from None
    return np.array([values[cell] for cell in cells], float)
