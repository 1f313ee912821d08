"""The variable that plays a role: its numbers and its unit."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.units import AIR, EXAMPLES, Conversion, conversion
from solrad_xr.inputs.validity import valid


@dataclass(frozen=True)
class Choice:
    """The variable that plays a role, and why."""

    role: str
    name: Hashable
    variable: xr.Variable
    reason: str

    @property
    def units(self) -> str:
        return "s" if self.variable.dtype.kind == "m" else units_of(self.variable.attrs)

    def numbers(self) -> xr.Variable:
        variable = self.variable
        if variable.dtype.kind == "m":
            return variable.copy(deep=False, data=variable.data / np.timedelta64(1, "s"))
        if variable.dtype.kind not in "iuf":
            raise SolradError(
                f"{self.name!r} ({self.role}) holds {variable.dtype} values, not numbers. Convert "
                "it to numbers, or name another with ",
                Fix("variable", self.role),
                ".",
            )
        return valid(variable)

    def conversion(self, units: str) -> Conversion:
        marks, attrs = ROLES[self.role], self.variable.attrs
        said = f"{attrs.get('standard_name', '')} {attrs.get('long_name', '')}".replace("_", " ")
        by_mass = any(words in said.lower() for words in ("mass fraction", "mass mixing"))
        if units and (unit := conversion(units, marks.kind, AIR if by_mass else marks.molar_mass)):
            return unit
        relative: list[Part] = []
        if self.role == "sunshine" and conversion(units, "fraction"):
            relative = [
                " If it is relative sunshine, pass ",
                Fix("variable", "sunshine_fraction", self.name),
                ".",
            ]
        raise SolradError(
            f"{self.name!r} ({self.role}) has the units {units!r}, but needs a unit such as "
            f"{EXAMPLES[marks.kind]}. Set it with ",
            Fix("units", self.role, subject=self.name),
            ", or name another variable with ",
            Fix("variable", self.role),
            ".",
            *relative,
        )
