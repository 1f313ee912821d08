"""What a model is: one record, which knows its inputs and how to write itself as a program."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from solrad_xr.catalog import probing, signature
from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.signature import COEFFICIENTS, GivenSearch, Search
from solrad_xr.catalog.terms import F, Need, needs_of
from solrad_xr.errors import SolradError, listing
from solrad_xr.kernels.formulas import Formula, evaluated, freeze
from solrad_xr.kernels.maths import NAN, clip, isnan, where
from solrad_xr.kernels.program import Builder, parameters, tried

# Gives the expression for coefficient k of the cell, or for the offset of all its weights (None).
Weights = Callable[[int | None], str]


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    text: str
    family: str
    source: str
    alias: str = ""
    default: str = ""  # the name of the set that applies when the caller gives none
    step: str = ""  # "daily" or "monthly", if it was made for only one
    # Inputs that take these values, with a warning, when the data lacks them.
    assumes: Mapping[str, float] = field(default_factory=dict, compare=False)

    @property
    def coefficients(self) -> tuple[str, ...]:
        return ()

    @property
    def fittable(self) -> bool:
        return True

    @property
    def needs(self) -> tuple[Need, ...]:
        raise NotImplementedError

    def radiation(self, code: Builder, weights: Weights) -> str:
        """Write the estimate of Rs, limited to the range 0 to Ra."""
        raise NotImplementedError

    def current(self) -> Model:
        """The model as a call that starts now should see it."""
        return self

    def published(self, name: str) -> Model:
        """The model as it is used with one of its published sets."""
        return self

    def usual_error(self, code: Builder, K: str) -> str:
        """Write the mean absolute error of K with no fit. Empty if that is not known."""
        return ""


def limited_clearness(value: float, Ra: float) -> float:
    return clip(value, 0.0, 1.0) * Ra


def limited_radiation(value: float, Ra: float) -> float:
    return clip(value, 0.0, Ra) + 0 * Ra  # an unknown Ra limits nothing, but must give NaN


@dataclass(frozen=True, kw_only=True)
class Equation(Model):
    """A formula whose parameters are terms (see `terms`) and the coefficients a to f."""

    formula: Formula
    # For a formula that is not linear in them. A start of NaN is for the solver to find.
    search: Search = ()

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

    def value(self, code: Builder, coefficients: list[str], **terms: str) -> str:
        """Write the formula as it stands: K or Rs, without limits."""
        return code.call(
            self.formula, **dict(zip(self.coefficients, coefficients, strict=True)), **terms
        )

    def radiation(self, code: Builder, weights: Weights) -> str:
        value = self.value(code, [weights(k) for k in range(len(self.coefficients))])
        return code.call(
            limited_clearness if self.gives_clearness else limited_radiation, value=value
        )


def where_known(x: float, value: float) -> float:
    return where(isnan(x), NAN, value)


@dataclass(frozen=True, kw_only=True)
class OwnEquation(Equation):
    """A user's equation. Nothing is taken on trust, and what it reads may change between calls."""

    def current(self) -> Model:
        return _examined(replace(self, formula=freeze(self.formula)))

    def value(self, code: Builder, coefficients: list[str], **terms: str) -> str:
        """An `if` or a `max` would turn a missing input into a number."""
        read = [*coefficients, *(terms.get(name) or code.term(name) for name in self.terms)]
        value = super().value(code, coefficients, **terms)
        return code.call(where_known, x=" + ".join(read), value=value)

    @property
    def behaviour(self) -> np.ndarray:
        return probing.behaviour(self.formula, self.terms, self.coefficients)


@functools.cache
def _examined(model: OwnEquation) -> OwnEquation:
    """The model with a search if it needs one, once its machine code is seen to be right."""
    names, (arguments, _) = model.coefficients, probing.made_up_days(model.terms)
    arguments |= dict(zip(names, probing.trial_coefficients(names, 60).T, strict=True))
    try:
        compiled = tried(model.formula, arguments)
    except SolradError as error:
        raise SolradError(f"The equation {model.name}: {error}") from error.__cause__
    plain = evaluated(model.formula, **arguments)
    if not np.isclose(compiled, plain, rtol=1e-6, atol=1e-9)[np.isfinite(plain)].all():
        raise SolradError(
            f"The equation {model.name}, from line {model.formula.__code__.co_firstlineno}, gives "
            "other values when it is compiled. Write it as a function of single numbers."
        )
    if model.search or not names or probing.is_linear(model.formula, model.terms, names):
        return model
    return replace(model, search=((NAN, -1e6, 1e6),) * len(names))


REGISTRY: dict[str, Model] = {}


def register(model: Model) -> None:
    """Add a model. It takes the place of a user's equation of that name, but of no other."""
    names = {model.name.lower(), model.alias.lower()} - {""}
    clashes = [m for m in REGISTRY.values() if names & {m.name.lower(), m.alias.lower()}]
    if built_in := [other.name for other in clashes if not isinstance(other, OwnEquation)]:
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


def equation(
    text: str,
    *,
    search: GivenSearch | None = None,
    default: tuple[str, tuple[float, ...]] | None = None,
    family: str = "own",
    source: str = "",
    alias: str = "",
    step: str = "",
) -> Callable[[F], F]:
    """Register the function below as a model, under its own name.

    `text` starts with "K =" or "Rs =", whichever the function returns. Its parameters are the
    coefficients a to f, and terms such as `s`, `dT` or `Ra`; docs/models.md lists them.

    `search` gives (start, lower, upper) for each coefficient, in order or by name. `default` is
    the name of a set and this equation's values in it. `step` is "daily" or "monthly", if the
    equation suits only one.
    """
    text = signature.checked_text(text)

    def decorate(formula: F) -> F:
        names, (label, values) = signature.coefficients_of(formula), default or ("", ())
        if step not in ("", "daily", "monthly"):
            raise SolradError(f"step is {step!r}. Give 'daily' or 'monthly', or leave it out.")
        if default and (not isinstance(label, str) or np.shape(values) != (len(names),)):
            raise SolradError(f"default must be a set's name and the values of {listing(names)}.")
        kind = Equation if str(formula.__module__).startswith(__package__) else OwnEquation
        model = kind(
            name=formula.__name__,
            text=text,
            formula=formula,
            search=signature.checked_search(search, names),
            default=label.lower(),
            family=family,
            source=source,
            alias=alias,
            step=step,
        )
        register(model)
        if default:
            entry = SETS.setdefault(model.default, PublishedSet(source, "general", {}))
            entry.values[model.name] = tuple(map(float, values))
        return formula

    return decorate
