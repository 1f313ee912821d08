"""Published sets that were fitted to sunny and to overcast days apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

from solrad_xr.catalog.model import Equation, Model
from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.terms import SUNSHINE, Need, needs_of
from solrad_xr.kernels.maths import NAN, where
from solrad_xr.kernels.program import Builder, Expr, Term


def unless_overcast(n: float, overcast: float, other: float) -> float:
    return where(n == 0, overcast, other)


@dataclass(frozen=True, kw_only=True)
class BySky(Equation):
    """Days without sunshine take the `overcast` coefficients. With `only`, no other day has any."""

    overcast: tuple[float, ...]
    only: bool

    @property
    def needs(self) -> tuple[Need, ...]:  # type: ignore[override]
        return (*needs_of(self.terms), *[SUNSHINE] * self.only)

    def value(self, code: Builder, coefficients: Sequence[Term], **terms: Term) -> Expr:
        chosen = [
            code.call(unless_overcast, overcast=dull, other=NAN if self.only else usual)
            for dull, usual in zip(self.overcast, coefficients, strict=True)
        ]
        return super().value(code, chosen, **terms)


def under_its_sky(model: Model, name: str) -> Model:
    """The model as it must be used with the set of this name."""
    other = SETS[name].overcast
    if not other or model.name not in SETS[other].values:
        return model
    own = {field.name: getattr(model, field.name) for field in fields(model)}
    return BySky(**own, overcast=SETS[other].values[model.name], only=other == name)
