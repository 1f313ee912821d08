"""Results as CSV."""

from __future__ import annotations

import csv
from typing import TextIO

import numpy as np
import pandas as pd

from solrad_xr.inputs.marks import source_in
from solrad_xr.inputs.matching import units_of
from solrad_xr.io.writing.series import Result

_ROWS_AT_ONCE = 1_000_000


def _as_text(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    risky = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
    )
    return f"'{value}" if risky else value


def write_frame(frame: pd.DataFrame, file: TextIO, header: bool = True) -> None:
    frame = frame.rename(columns=_as_text)
    texts = set(frame.columns)
    for name in frame:
        if frame[name].dtype.kind not in "iufbM":
            safe = {value: _as_text(value) for value in frame[name].unique()}
            frame[name], texts = frame[name].map(safe), texts | set(safe.values())
    # Python quotes a cell for its carriage return only if lines end with one.
    quoting = csv.QUOTE_ALL if any("\r" in str(text) for text in texts) else csv.QUOTE_MINIMAL
    frame.to_csv(file, index=False, header=header, lineterminator="\n", quoting=quoting)


def write_csv(file: TextIO, result: Result) -> None:
    """One row per step and location. A variable that lists sources is written in words."""
    ds, time, lead = result.ds, result.time, result.series[result.lead]
    dims = [time, *(dim for dim in lead.dims if dim != time)]
    unfit = [k for k, v in ds.variables.items() if not set(v.dims) <= set(dims)]
    ds = ds.drop_vars(
        [*unfit, *(k for k, v in ds.coords.items() if "grid_mapping_name" in v.attrs)]
    )
    units = {name: units_of(ds[name].attrs) for name in result.carried if name in ds}
    headings = {name: f"{name} ({unit})" for name, unit in units.items() if unit}
    steps = max(1, _ROWS_AT_ONCE * ds.sizes[time] // lead.size)
    for start in range(0, ds.sizes[time], steps):
        frame = ds.isel({time: slice(start, start + steps)}).compute().to_dataframe(dims)
        frame = frame.reset_index()
        if (source := source_in(ds)) is not None:
            frame["source"] = np.array(source.attrs["flag_meanings"].split())[frame["source"]]
        labels = [name for name in frame if name not in ds.data_vars]
        write_frame(frame[[*labels, *ds.data_vars]].rename(columns=headings), file, not start)
