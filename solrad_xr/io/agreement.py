"""Checking that the files of an archive belong together, and naming two that do not."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.roles import ROLE_OF_NAME, plain
from solrad_xr.inputs.units import EXAMPLES, conversion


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


def _same_units(a: str, b: str) -> bool:
    readings = [[conversion(units, kind, 1.0) for kind in EXAMPLES] for units in (a, b)]
    return a == b or any(x and y and x[:2] == y[:2] for x, y in zip(*readings, strict=True))


class Agreement:
    """Remembers the first file to show each thing, and holds later ones to it."""

    def __init__(self) -> None:
        self.fixed: dict[Hashable, xr.Variable] = {}
        self._homes: dict[Hashable, Path] = {}
        self._facts: dict[Hashable, tuple[object, Path]] = {}
        self._steps: dict[Hashable, dict[int, Path]] = {}

    def on(self, subject: str, fact: object, path: Path, problem: str) -> None:
        first, home = self._facts.setdefault(subject, (fact, path))
        if fact != first and not (problem == "units" and _same_units(str(first), str(fact))):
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
        self.on(f"the units of {name!r}", units_of(variable.attrs), path, "units")
        self.on(f"the dimensions of {name!r}", sorted(map(str, variable.dims)), path, "grids")
        owners = self._steps.setdefault(name, {})
        if shared := [owners[key] for key in keys if key in owners]:
            raise SolradError(
                f"{shared[0]} and {path} overlap: both hold {name!r} for {len(shared)} steps. "
                "Leave one out."
            )
        owners |= dict.fromkeys(keys, path)
