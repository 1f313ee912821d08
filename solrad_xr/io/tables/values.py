"""One column's values, laid out by time and station."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.inputs.roles import plain
from solrad_xr.inputs.validity import gap_numbers
from solrad_xr.io.tables import numbers
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.dates import as_text
from solrad_xr.io.tables.header import Column
from solrad_xr.io.tables.sheets import distinct

_FEW_CLASHES = 0.001  # of hourly or finer rows, as when a clock is put back
_OKTAS = {f"{k}/8": float(k) for k in range(10)}


def _parsed(
    body: Body, cells: pd.Series, column: Column, role: str
) -> tuple[np.ndarray, list[str]]:
    marks = [*body.options.markers, *body.dialect.missing.get("", ())]
    marks += body.dialect.missing.get(role, ())
    meanings = dict.fromkeys((numbers.in_ascii(str(x)).strip().lower() for x in marks), np.nan)
    gaps = [float(x.replace(",", ".")) for x in meanings if numbers.is_number(x)]
    gaps += [np.inf, -np.inf, *gap_numbers(role, column.units, body.stamps.step)]
    meanings |= numbers.TRACES if role in ("pr", "") else _OKTAS if role == "clt" else {}
    if (
        column.units
        and cells.dtype.kind == "O"
        and column.units in "".join(body.sheet.cells(column.index))
    ):
        cells = cells.replace(rf"(?<=\d) ?{re.escape(column.units)}$", "", regex=True)
    values, odd = numbers.parse(cells, body.options.decimal, body.sheet.decimal_marks, meanings)
    traces = column.traces or [body.dialect.trace] * (role in ("pr", "sunshine"))
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    for mark, meaning in (dict.fromkeys(gaps, np.nan) | dict.fromkeys(traces, 0)).items():
        values = np.where(values == mark, meaning, values) if low <= mark <= high else values
    return values, odd


def _laid_out(body: Body, column: Column, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grid, and the rows whose values a later row contradicts."""
    cells, grid = body.cells[body.rows(column)], np.full(body.shape, np.nan)
    known = ~np.isnan(values) if body.has_repeats else slice(None)
    grid.reshape(-1)[cells[known]] = values[known]
    return grid, np.flatnonzero(
        (grid.reshape(-1)[cells] != values) & known if body.has_repeats else []
    )


def as_words(body: Body, column: Column) -> np.ndarray:
    codes, texts = distinct(body.frame[column.index][body.rows(column)])
    grid, said = np.full(body.shape, "", object), np.array(list(map(bool, texts)))[codes]
    grid.reshape(-1)[body.cells[body.rows(column)][said]] = np.array(texts, object)[codes[said]]
    return grid


def as_any_numbers(body: Body, column: Column) -> tuple[np.ndarray, bool]:
    """Those of its cells that are numbers, and whether it has words too."""
    values, odd = _parsed(body, body.frame[column.index][body.rows(column)], column, "")
    return _laid_out(body, column, values)[0], bool(odd)


def _failed(body: Body, column: Column) -> np.ndarray | bool:
    """Which of a column's values its provider marks as failed."""
    name, marks = body.dialect.flags
    for flag in body.header.columns if name and not body.options.keep_flagged else ():
        if re.fullmatch(name.format(re.escape(plain(column.name))), plain(flag.name)):
            codes, texts = distinct(body.frame[flag.index][body.rows(column)])
            return np.array([bool(re.fullmatch(marks, text)) for text in texts])[codes]
    return False


def _check_undated(body: Body, column: Column, role: str) -> None:
    """Notes, totals and rows of units are passed over, but a day's values are never dropped."""
    keys = sorted({c.index for key, c in body.keys.items() if key != "station"})
    has_values = ~np.isnan(_parsed(body, body.undated[column.index], column, role)[0])
    for line, row in body.undated[has_values].iterrows():
        text = " ".join(map(as_text, row[keys])).strip()
        is_summary = re.match("(?i)total|mean|sum|av|max|min", text) or line > body.frame.index[-1]
        if (text[:1].isdecimal() or not is_summary) and not str(row.get(0)).startswith(("#", "!")):
            said = f"Line {line} has values, but {text!r} is not a date like the others. Correct "
            raise SolradError(said, "it, or set the order with ", Fix("option", "date_order"), ".")


def as_role(body: Body, column: Column, role: str) -> tuple[np.ndarray, int]:
    """With any doubt as an error; and the count of values that were marked as failed."""
    cells = body.frame[column.index][body.rows(column)]
    values, odd = _parsed(body, cells, column, role)
    if odd:
        raise numbers.refusal(odd, cells.index[cells.astype(str) == odd[0]][0], column.title)
    if len(body.undated):
        _check_undated(body, column, role)
    if np.any(failed := _failed(body, column)):
        failed, values = failed & ~np.isnan(values), np.where(failed, np.nan, values)
    grid, clashes = _laid_out(body, column, values)
    if clashes.size:
        lines, places = cells.index[clashes], body.cells[body.rows(column)][clashes]
        when = str(body.stamps.times[places[0] // body.shape[1]]).removesuffix("T00:00:00")
        said = f"Line {lines[0]} and a later one give different {role or column.title} for {when}"
        if not body.stamps.fine or len(lines) > max(_FEW_CLASHES * len(cells), 1):
            said += ". If they are of different stations or hours, name that column with "
            raise SolradError(said, body.telling_apart(), "; otherwise remove one.")
        warn(f"{said}, as when a clock is put back. These lines are now gaps: {listing(lines)}.")
        grid.reshape(-1)[places] = np.nan
    return grid, int(np.count_nonzero(failed))
