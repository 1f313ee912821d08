"""What tables write in their cells for gaps, traces and months, and digits in any script."""

from __future__ import annotations

import unicodedata

from solrad_xr.inputs import words

ELEMENT_NAMES = ("element", "datatype", "parameter", "variable", "elem", "param", "variavel")
VALUE_NAMES = ("value", "values", "datavalue", "wert", "valeur", "valor")

GAPS = {
    "", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "miss", "m", "nd", "n.d.",
    "nodata", "no data", "#n/a", "#value!", "#div/0!", "<na>",
}  # fmt: skip
GAP_MARKS = "-–—−*?./x#_ "  # a cell made only of these
TRACES = ("t", "tr", "trace", "ip")  # the last is Spanish: inapreciable
_MONTHS = {start: k % 12 + 1 for k, start in enumerate(words.listed("months"))} | {
    "mrz": 3,
    "mrt": 3,
    "maa": 3,
}
_SIGNS = str.maketrans({"٫": ".", "٬": "", "−": "-", "–": "-", "\u200e": "", "\u200f": ""})


def month_of(name: str) -> int | None:
    name = words.folded(name)
    return next(
        (
            _MONTHS[name[:n]]
            for n in (4, 3, 2)
            if name[:n] in _MONTHS and (n > 2 or not name.isascii())
        ),
        None,
    )


def in_ascii(text: str) -> str:
    """Digits of any script, and their signs, as ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return "".join(str(unicodedata.decimal(c)) if c.isdecimal() else c for c in text)
