"""A user's table as it was written, so that results can be set beside its rows."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solrad_xr.inputs.roles import ROLES
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.header import Column
from solrad_xr.io.tables.sheets import Sheet

METHOD_SHEET = "Method"
# What our own columns of radiation are called. The first two stand for the measurements.
CHECKED, ESTIMATED = ("rsds filled", "rsds checked"), ("rsds estimated", "rsds blended")
USED = "rsds used"


def is_method(sheet: Sheet) -> bool:
    return sheet.name == METHOD_SHEET and sheet.opening.startswith("solrad-xr")


@dataclass(frozen=True)
class Original:
    top: list[list[str]]  # the rows above the values: notes, headings and units
    heading: int  # the row of the headings among them
    titles: list[str]  # the same in one row
    frame: pd.DataFrame  # the other rows
    cells: np.ndarray  # each one's place by time and station, or -1
    sheet: Sheet
    decimal: str
    method: list[list[str]]  # of the run that wrote it, if it is one of our workbooks


def _with_its_unit(column: Column) -> str:
    said = column.units in column.title or column.units == column.name
    return (
        column.title if said or column.name != column.title else f"{column.title} ({column.units})"
    )


def original_of(body: Body, sheets: list[Sheet]) -> Original | None:
    """None if a row is not one step of one station."""
    sheet, header = body.sheet, body.header
    if body.elements is not None or any(column.station for column in header.columns):
        return None
    body.dialect.coded(body.columns, ROLES)  # which gives them their units
    frame, width = sheet.body(header.first, len(header.columns), None), len(header.columns)
    width = max([width, *(int(k) + 1 for k in frame.columns[frame.notna().any()])])
    frame = frame.loc[: frame.last_valid_index(), : width - 1]
    cells = pd.Series(body.cells, body.frame.index).reindex(frame.index, fill_value=-1).to_numpy()
    titles = [*map(_with_its_unit, header.columns), *[""] * width][:width]
    top = sheet.rows[: header.first]
    if sheet.separator == " " or len(header.above) == header.first:  # its cells do not line up
        top = [*([note] for note in header.notes), titles]
    method = list(itertools.chain(*(x.rows for x in sheets if is_method(x))))
    comma = (body.options.decimal or "".join(sheet.decimal_marks)) == ","
    return Original(top, len(header.above), titles, frame, cells, sheet, ".,"[comma], method)
