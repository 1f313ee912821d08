"""Results as CSV."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TextIO

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.io.netcdf import Tally, lead_of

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
    for name in frame:
        if frame[name].dtype.kind not in "iufbM":
            frame[name] = frame[name].map(_as_text)
    frame.to_csv(file, index=False, header=header, lineterminator="\n")


def write_csv(file: TextIO, result: xr.Dataset, time: Hashable, tally: Tally) -> None:
    """One row per step and location. A variable that lists sources is written in words."""
    dims = [time, *(dim for dim in lead_of(result).dims if dim != time)]
    result = result[list(result.data_vars)]
    result = result.drop_vars(
        [
            k
            for k, v in result.coords.items()
            if "grid_mapping_name" in v.attrs or not set(v.dims) <= set(dims)
        ]
    )
    steps = max(1, _ROWS_AT_ONCE * result.sizes[time] // lead_of(result).size)
    for start in range(0, result.sizes[time], steps):
        frame = (
            result.isel({time: slice(start, start + steps)})
            .compute()
            .to_dataframe(dims)
            .reset_index()
        )
        for name, variable in result.items():
            if "flag_values" in variable.attrs:
                frame[name] = np.array(variable.attrs["flag_meanings"].split())[frame[name]]
        write_frame(
            frame[[*(k for k in frame if k not in result.data_vars), *result.data_vars]],
            file,
            not start,
        )
        tally(len(frame), int(frame[lead_of(result).name].isna().sum()))
