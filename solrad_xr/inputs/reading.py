"""From the variable that plays a role to a field: its gaps, its unit, and its period."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError
from solrad_xr.inputs.matching import time_methods, units_of
from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.sampling import probe_of
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.inputs.units import AIR, EXAMPLES, Conversion, conversion
from solrad_xr.inputs.validity import valid
from solrad_xr.physics.ranges import POSSIBLE


@dataclass(frozen=True)
class Field:
    """An input as it is stored. Its value in the working unit is variable·scale + offset."""

    variable: xr.Variable
    scale: float = 1.0
    offset: float = 0.0

    def converted(self) -> xr.Variable:
        return self.variable.astype(np.float64) * self.scale + self.offset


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


def per_day(choice: Choice, field: Field, units: str, timeline: Timeline, look: bool) -> Field:
    """A monthly amount as its mean per day, whether it is stored as that or as a total.

    With `look`, the values are read to see that they agree with what is said of them.
    """
    role, name, per = choice.role, choice.name, choice.conversion(units).per
    if timeline.step != "monthly":
        raise SolradError(
            f"{name!r} is in {units}, but the steps are days. Pass ",
            Fix("option", "step", "monthly"),
            ".",
        )
    methods = time_methods(choice.variable.attrs) or [""]
    summed = per == "step" and methods[-1] in ("sum", "sum over days", "sum within months")
    if look and role != "pr" and per != "month":
        values = probe_of({role: field.variable}, role, timeline)[role]
        values = values[(values > 0) & (values < 1e19)]
        high, most = np.quantile(values, 0.9) if values.size else np.nan, POSSIBLE[role].high
        averaged = (
            summed and high * field.scale <= most and len(np.unique(timeline.dates.month)) > 3
        )
        if averaged or (high * field.scale > most and not summed):
            amount = units.partition(" d-1")[0].removesuffix("/day")
            raise SolradError(
                f"{name!r} ({role}) is marked as a {'monthly total' if summed else 'daily mean'}, "
                f"but values near {high:.4g} suggest a "
                f"{'daily mean' if summed else 'monthly total'}"
                ". If so, pass ",
                Fix("units", role, f"{amount}/{'day' if summed else 'month'}", name),
                ".",
            )
    if per != "month" and not summed:
        return field
    days = xr.Variable((timeline.dim,), timeline.dates.days_in_month.astype(np.float32))
    return replace(field, variable=field.variable / (days if days.size != 1 else days[0]))
