"""What a model is: one record, which knows its inputs and how to write itself as a program."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.terms import Need, needs_of
from solrad_xr.errors import SolradError
from solrad_xr.kernels.formulas import Formula
from solrad_xr.kernels.maths import clip, given
from solrad_xr.kernels.program import Builder, Expr, Term, parameters

COEFFICIENTS = tuple("abcdef")
Bounds = tuple[tuple[float, float, float], ...]  # (start, lower, upper) for each coefficient
# Gives coefficient k of the cell, or the offset of all its weights (None).
Weights = Callable[[int | None], Term]


@dataclass(frozen=True, kw_only=True)
class Model:
    built_in: ClassVar[bool] = True
    knows_its_error: ClassVar[bool] = False

    name: str
    text: str
    family: str
    source: str
    alias: str = ""
    default: str = ""  # the name of the set that applies when the caller gives none
    step: str = ""  # "daily" or "monthly", if it was made for only one

    @property
    def coefficients(self) -> tuple[str, ...]:
        return ()

    @property
    def fittable(self) -> bool:
        return True

    @property
    def needs(self) -> tuple[Need, ...]:
        raise NotImplementedError

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        """Write the estimate of Rs, limited to the range 0 to Ra."""
        raise NotImplementedError

    def current(self) -> Model:
        """The model as a call that starts now should see it."""
        return self

    def published(self, name: str) -> Model:
        """The model as it is used with one of its published sets."""
        return self

    def usual_error(self, code: Builder, K: Expr) -> Term:
        """Write the mean absolute error of K with no fit, for a model that `knows_its_error`."""
        return 1.0


def limited_clearness(value: float, Ra: float) -> float:
    return clip(value, 0.0, 1.0) * Ra


def limited_radiation(value: float, Ra: float) -> float:
    return given(Ra, clip(value, 0.0, Ra))


@dataclass(frozen=True, kw_only=True)
class Equation(Model):
    """A formula whose parameters are terms (see `terms`) and the coefficients a to f."""

    formula: Formula
    # For a formula that is not linear in them. A start of NaN is for the solver to find.
    search: Bounds = ()

    @functools.cached_property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for name in parameters(self.formula) if name in COEFFICIENTS)

    @property
    def fittable(self) -> bool:
        return bool(self.coefficients)

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(name for name in parameters(self.formula) if name not in self.coefficients)

    @property
    def gives_clearness(self) -> bool:
        return self.text.startswith("K =")

    @functools.cached_property
    def needs(self) -> tuple[Need, ...]:
        return needs_of(self.terms)

    def value(self, code: Builder, coefficients: Sequence[Term], **terms: Term) -> Expr:
        """Write the formula as it stands: K or Rs, without limits."""
        return code.call(
            self.formula, **dict(zip(self.coefficients, coefficients, strict=True)), **terms
        )

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        value = self.value(code, [weights(k) for k in range(len(self.coefficients))])
        return code.call(
            limited_clearness if self.gives_clearness else limited_radiation, value=value
        )


REGISTRY: dict[str, Model] = {}


def register(model: Model) -> None:
    """Add a model. It takes the place of a user's equation of that name, but of no other."""
    names = {model.name.lower(), model.alias.lower()} - {""}
    clashes = [m for m in REGISTRY.values() if names & {m.name.lower(), m.alias.lower()}]
    if built_in := [other.name for other in clashes if other.built_in]:
        raise SolradError(
            f"{model.name} would take the name of the built-in model {built_in[0]}. Give the "
            "function another name."
        )
    for other in clashes:
        forget(other.name)
    REGISTRY[model.name] = model


def forget(name: str) -> None:
    del REGISTRY[name]
    for label in [label for label, entry in SETS.items() if name in entry.values]:
        del SETS[label].values[name]
        if not SETS[label].values:
            del SETS[label]
