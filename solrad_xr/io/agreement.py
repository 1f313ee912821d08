"""Checking that the files of an archive belong together, and naming two that do not."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import DAY, Dates
from solrad_xr.inputs.matching import time_methods, units_of
from solrad_xr.inputs.roles import ROLE_OF_NAME, plain
from solrad_xr.inputs.units import EXAMPLES, conversion


@dataclass(frozen=True)
class FilePart:
    """One file's part of a variable, with a key for the date of each step."""

    path: Path
    name: Hashable
    variable: xr.Variable
    dates: Dates
    keys: np.ndarray

    @property
    def monthly(self) -> bool:
        return bool((np.diff(np.sort(self.keys)) > 27 * DAY).all())


def _same_values(first: xr.Variable, second: xr.Variable) -> bool:
    if first.sizes != second.sizes:
        return False
    a, b = first.values, second.transpose(*first.dims).values
    if a.dtype.kind == "f" and b.dtype.kind in "fiu":  # to float32's precision
        return np.allclose(a, b, rtol=3e-7, atol=1e-6, equal_nan=True)
    return np.array_equal(a, b)


def _same_place(name: Hashable, first: xr.Variable, second: xr.Variable) -> bool:
    """A scalar such as a sensor's height may differ. A place or a projection may not."""
    if "grid_mapping_name" in first.attrs:
        shared = first.attrs.keys() & second.attrs.keys()
        return all(np.array_equal(first.attrs[key], second.attrs[key]) for key in shared)
    locates = first.ndim or name == "station" or ROLE_OF_NAME.get(plain(name)) in ("lat", "lon")
    return not locates or _same_values(first, second)


def _is_total(variable: xr.Variable) -> bool:
    return (time_methods(variable.attrs) or [""])[-1].partition(" ")[0] == "sum"


def in_units_of(model: FilePart, part: FilePart, time: Hashable) -> xr.Variable:
    """One file's part of a variable, in the units that another file has it in."""
    units = [units_of(p.variable.attrs) for p in (model, part)]
    totals = [_is_total(p.variable) and p.monthly for p in (model, part)]
    methods = [
        set(time_methods(p.variable.attrs)) & {"maximum", "minimum", "mean"} for p in (model, part)
    ]
    if (
        units[0] == units[1]
        and totals[0] == totals[1]
        and (methods[0] == methods[1] or not all(methods))
    ):
        return part.variable
    for kind in EXAMPLES if all(units) and (methods[0] == methods[1] or not all(methods)) else ():
        wanted, given = (conversion(text, kind, 1.0) for text in units)
        if wanted and given and kind != "gas":
            days = xr.Variable(time, part.dates.days_in_month)
            each = [
                days if unit.per == "month" or (unit.per == "step" and total) else 1
                for unit, total in zip((wanted, given), totals, strict=True)
            ]
            value = (part.variable * given.scale + given.offset - wanted.offset) / wanted.scale
            dtype = np.result_type(part.variable.dtype, np.float32)
            return (value * each[0] / each[1]).astype(dtype)
    said = [
        f"{u or 'none'} ({p.variable.attrs.get('cell_methods', 'no cell method')})"
        for u, p in zip(units, (model, part), strict=True)
    ]
    raise SolradError(
        f"{model.path} and {part.path} have different units or cell methods for {part.name!r}: "
        f"{' and '.join(said)}. Correct one, or run them apart."
    )


class Agreement:
    """Remembers the first file to show each thing, and holds later ones to it."""

    def __init__(self) -> None:
        self.fixed: dict[Hashable, xr.Variable] = {}
        self._homes: dict[Hashable, Path] = {}
        self._facts: dict[Hashable, tuple[object, Path]] = {}
        self._steps: dict[Hashable, dict[int, Path]] = {}

    def on(self, subject: str, fact: object, path: Path, problem: str) -> None:
        first, home = self._facts.setdefault(subject, (fact, path))
        if fact != first:
            raise SolradError(
                f"{home} and {path} have different {problem}: {first} and {fact} for {subject}. "
                "Convert one, or run them apart."
            )

    def on_fixed(self, name: Hashable, variable: xr.Variable, path: Path) -> None:
        """A variable without time."""
        variable, home = variable.compute(), self._homes.setdefault(name, path)
        first = self.fixed.setdefault(name, variable)
        if first is not variable and not _same_place(name, first, variable):
            raise SolradError(
                f"{home} and {path} have different grids or stations: their {name!r} differs. "
                "Run them apart."
            )

    def on_series(self, name: Hashable, variable: xr.Variable, keys: list[int], path: Path) -> None:
        """A variable along time, with a key for each of its steps."""
        self.on(f"the dimensions of {name!r}", sorted(map(str, variable.dims)), path, "grids")
        owners = self._steps.setdefault(name, {})
        if shared := [owners[key] for key in keys if key in owners]:
            raise SolradError(
                f"{shared[0]} and {path} overlap: both hold {name!r} for {len(shared)} steps. "
                "Leave one out. If they are of different stations, give each a station column."
            )
        owners |= dict.fromkeys(keys, path)
