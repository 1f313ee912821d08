"""FAO-56's own choice between its two equations, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from solrad_xr.catalog.model import Equation, register
from solrad_xr.catalog.sets import FAO, SETS
from solrad_xr.catalog.sunshine import angstrom
from solrad_xr.catalog.temperature import hargreaves
from solrad_xr.catalog.terms import SUNSHINE, Need
from solrad_xr.kernels.maths import or_else
from solrad_xr.kernels.program import Builder, Expr, Term


def fao56(s: float, dT: float, a: float, b: float, c: float) -> float:
    return or_else(angstrom(s, a, b), hargreaves(dT, c))


@dataclass(frozen=True, kw_only=True)
class Either(Equation):
    """It needs only one of its two inputs. Its equations are fitted under their own names."""

    @property
    def fittable(self) -> bool:
        return False

    @property
    def needs(self) -> tuple[Need, ...]:  # type: ignore[override]
        return ((*SUNSHINE, ("tasmax", "tasmin")),)

    def value(self, code: Builder, coefficients: Sequence[Term], **terms: Term) -> Expr:
        a, b, c = coefficients
        return code.call(or_else, x=code.call(angstrom, a=a, b=b), other=code.call(hargreaves, a=c))


register(
    Either(
        name="fao56",
        text="K = a + b·s, or else c·√ΔT",
        formula=fao56,
        family="combined",
        source=FAO,
        default="fao56",
    )
)
for _name, _coast in (("fao56", "interior"), ("interior", "interior"), ("coastal", "coastal")):
    SETS[_name].values["fao56"] = (
        SETS["fao56"].values["angstrom"] + SETS[_coast].values["hargreaves"]
    )
