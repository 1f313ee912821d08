"""A result as rows: beside those of the user's own table, or one for each step and location."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.inputs.marks import OTHER_SOURCE, source_in
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.roles import plain
from solrad_xr.io.tables.original import CHECKED, ESTIMATED, USED, Original
from solrad_xr.io.writing.series import Result
from solrad_xr.physics import flags

_AT_ONCE = 1_000_000
# By a word in the long name.
_RADIATION = dict(
    zip(
        ("measured or", "Checked", "Estimated", "blended", "was used"),
        (*CHECKED, *ESTIMATED, USED),
        strict=True,
    )
)
_OURS = re.compile(r".+ \(.*(?:m-2|mm d-1).*\)")


@dataclass(frozen=True)
class Rows:
    """The frames' columns stand in the order of `titles`."""

    titles: list[str]
    frames: Iterable[pd.DataFrame]
    size: int
    top: list[list[str]] = field(default_factory=list)  # in place of the titles, if there are any
    texts: int = 0  # so many of the first columns are the cells of a text, and not yet typed
    original: Original | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Rows:
        return cls(list(map(str, frame)), [frame], len(frame))


def heading_of(name: object, variable: xr.Variable) -> str:
    said, units = str(variable.attrs.get("long_name")), units_of(variable.attrs)
    if name == "rsds":
        name = next((x for word, x in _RADIATION.items() if word in said), name)
    return f"{name} ({units})" if units not in ("", "1") else str(name)


def _decimals(largest: float) -> int:
    """About four digits of the largest value, which is more than any is good for."""
    return 3 if not largest > 2 else int(np.clip(3 - np.floor(np.log10(largest)), 0, 2))


def _in_words(ds: xr.Dataset, name: object, values: np.ndarray) -> np.ndarray:
    attrs = ds.variables[name].attrs
    if name == "source" and source_in(ds) is not None:
        return np.array(attrs["flag_meanings"].split(), object)[values]
    if name == "substitutes":
        words = attrs["flag_meanings"].split()
        said = [
            " ".join(x for k, x in enumerate(words) if n >> k & 1) for n in range(2 ** len(words))
        ]
        return np.array(said, object)[values]
    return values


def _readable(ds: xr.Dataset, name: object, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f":
        return _in_words(ds, name, values)
    return values.astype(float).round(_decimals(np.fmax.reduce(abs(values), initial=0)))


def _is_earlier(title: str, cells: pd.Series, titles: list[str]) -> bool:
    """Whether a column of the user's table is one that an earlier run of ours added."""
    if title in ("source", OTHER_SOURCE):
        return bool(cells.isin([*flags.MEASURED, "missing"]).any()) and any(
            map(_OURS.fullmatch, titles)
        )
    return any(map(_OURS.fullmatch, titles)) and any(x.startswith("rsds ") for x in titles)


def beside(table: Original, result: Result) -> Rows:
    ds, time = result.ds, result.time
    frame, titles, top = table.frame.copy(), list(table.titles), [list(row) for row in table.top]
    for name, variable in result.series.items():
        if name in result.carried:
            continue
        values = _readable(ds, name, variable.transpose(time, ...).values.ravel())
        column = pd.Series(values[table.cells], frame.index)
        column = column.astype("Int64") if values.dtype.kind == "i" else column
        title = heading_of(name, variable)
        same = [
            k for k, x in enumerate(titles) if plain(x) in (plain(title), plain(f"solrad {title}"))
        ]
        earlier = [k for k in same if _is_earlier(titles[k], frame[k], table.titles)]
        if not earlier:
            titles.append(f"solrad {title}" if same else title)
            row = top[table.heading]
            row[:] = [*row, *[""] * len(titles)][: len(titles) - 1] + titles[-1:]
        frame[earlier[-1] if earlier else len(titles) - 1] = column.where(table.cells >= 0)
    texts = len(table.titles) * (table.sheet.frame is None)
    return Rows(titles, [frame], len(frame), top, texts, table)


def listed(result: Result, readable: bool) -> Rows:
    """A row for each step and location. If `readable`, with units and few digits."""
    ds, time, lead = result.ds, result.time, result.series[result.lead]
    dims = [time, *(dim for dim in lead.dims if dim != time)]
    unfit = [k for k, v in ds.variables.items() if not set(v.dims) <= set(dims)]
    ds = ds.drop_vars(
        [*unfit, *(k for k, v in ds.coords.items() if "grid_mapping_name" in v.attrs)]
    )
    labels = [*dims, *(name for name in ds.coords if name not in dims)]
    units = {name: units_of(ds[name].attrs) for name in result.carried if name in ds}
    titles = {name: f"{name} ({unit})" for name, unit in units.items() if unit}
    ours = [name for name in ds.data_vars if name not in result.carried]
    titles |= {name: heading_of(name, ds.variables[name]) for name in ours if readable}
    steps = max(1, _AT_ONCE * ds.sizes[time] // lead.size)

    def frames() -> Iterator[pd.DataFrame]:
        for start in range(0, ds.sizes[time], steps):
            frame = ds.isel({time: slice(start, start + steps)}).compute().to_dataframe(dims)
            frame = frame.reset_index()[[*labels, *ds.data_vars]]
            for name in {*ours, "source"} & ds.keys():
                frame[name] = (_readable if readable else _in_words)(
                    ds, name, frame[name].to_numpy()
                )
            yield frame

    return Rows([titles.get(x, str(x)) for x in (*labels, *ds.data_vars)], frames(), lead.size)
