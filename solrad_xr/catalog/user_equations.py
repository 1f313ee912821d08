"""`@equation`, by which we and our users add one, and the checks on what they say of it."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from solrad_xr.catalog import made_up_days
from solrad_xr.catalog.compiling import tried
from solrad_xr.catalog.made_up_days import PUBLIC_TERMS, stem
from solrad_xr.catalog.model import COEFFICIENTS, Bounds, Equation, Model, register
from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.terms import F
from solrad_xr.errors import SolradError, listing
from solrad_xr.kernels.formulas import Formula, evaluated, freeze
from solrad_xr.kernels.maths import NAN, given
from solrad_xr.kernels.program import Builder, Expr, Term

GivenSearch = Sequence[Sequence[float]] | Mapping[str, Sequence[float]]


def checked_text(text: object) -> str:
    found = (
        re.fullmatch(r"\s*(K|Rs)\s*=\s*(\S.*?)\s*", text, re.S) if isinstance(text, str) else None
    )
    if not found:
        raise SolradError(
            "An equation's text starts with 'K =' or 'Rs =', whichever its function returns, as in "
            "@solrad_xr.equation('K = a + b·s')."
        )
    return f"{found[1]} = {found[2]}"


def coefficients_of(formula: Formula) -> tuple[str, ...]:
    """The coefficients among the parameters. All others must be terms."""
    if not inspect.isfunction(formula) or not formula.__name__.isidentifier():
        raise SolradError("An equation takes its name from its function, so write it with def.")
    parameters = inspect.signature(formula).parameters
    if not parameters or hasattr(formula, "__wrapped__"):
        raise SolradError(f"{formula.__name__} must be a plain function of terms and coefficients.")
    for name, parameter in parameters.items():
        known = name in COEFFICIENTS or stem(name) in PUBLIC_TERMS
        if not known or parameter.kind is not parameter.POSITIONAL_OR_KEYWORD:
            raise SolradError(
                f"{formula.__name__} takes {str(parameter)!r}, which is neither a coefficient "
                f"(a to f) nor a term. The terms are {listing(PUBLIC_TERMS, 40)}; add _before or "
                "_after for the adjacent day's."
            )
    return tuple(name for name in parameters if name in COEFFICIENTS)


def checked_search(search: GivenSearch | None, names: Sequence[str]) -> Bounds:
    if search is None:
        return ()
    try:
        rows = [search[name] for name in names] if isinstance(search, Mapping) else search
        start, lower, upper = table = np.array(rows, float).reshape(len(search), 3).T
        if len(search) == len(names) and ((lower <= start) & (start <= upper)).all():
            return tuple(map(tuple, np.clip(table.T, -1e12, 1e12).tolist()))
    except (KeyError, TypeError, ValueError):
        pass
    raise SolradError(
        f"search is {search!r}. Give (start, lower, upper) for each of {listing(names)}, with the "
        "start between its bounds."
    )


@dataclass(frozen=True, kw_only=True)
class OwnEquation(Equation):
    """A user's equation. Nothing is taken on trust, and what it reads may change between calls."""

    built_in: ClassVar[bool] = False

    def current(self) -> Model:
        return _examined(replace(self, formula=freeze(self.formula)))

    def value(self, code: Builder, coefficients: Sequence[Term], **terms: Term) -> Expr:
        """An `if` or a `max` would turn a missing input into a number."""
        read = [*coefficients, *(terms.get(name) or code.term(name) for name in self.terms)]
        value = super().value(code, coefficients, **terms)
        return code.call(given, x=sum(read), value=value)

    @property
    def behaviour(self) -> np.ndarray:
        return made_up_days.behaviour(self.formula, self.terms, self.coefficients)


@functools.cache
def _examined(model: OwnEquation) -> OwnEquation:
    """The model with a search if it needs one, once its machine code is seen to be right."""
    names, (arguments, _) = model.coefficients, made_up_days.weather(model.terms)
    arguments |= dict(zip(names, made_up_days.trial_coefficients(names, 60).T, strict=True))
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
    if model.search or not names or made_up_days.is_linear(model.formula, model.terms, names):
        return model
    return replace(model, search=((NAN, -1e6, 1e6),) * len(names))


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

    Its parameters are the coefficients a to f, and terms such as `s`, `dT` or `Ra`, which the
    manual's page on models lists.

    Parameters
    ----------
    text : str
        Starts with "K =" or "Rs =", whichever the function returns. Rs is in MJ m-2 d-1.
    search : sequence or mapping, optional
        (start, lower, upper) for each coefficient of a nonlinear equation, in order or by name.
    default : tuple, optional
        The name of a set, and this equation's values in it.
    family, source, alias : str, optional
        For `models` to show. The family is "own" by default.
    step : {"daily", "monthly"}, optional
        If the equation suits only one.

    Returns
    -------
    callable
        A decorator.

    Examples
    --------
    >>> @solrad_xr.equation("K = a + b·√s")
    ... def rooted(s, a, b):
    ...     return a + b * s**0.5
    >>> ds.solrad.calibrate("rooted").b.dims
    ('station',)
    """
    text = checked_text(text)

    def decorate(formula: F) -> F:
        names, (label, values) = coefficients_of(formula), default or ("", ())
        if step not in ("", "daily", "monthly"):
            raise SolradError(f"step is {step!r}. Give 'daily' or 'monthly', or leave it out.")
        if default and (not isinstance(label, str) or np.shape(values) != (len(names),)):
            raise SolradError(f"default must be a set's name and the values of {listing(names)}.")
        kind = Equation if str(formula.__module__).startswith(__package__) else OwnEquation
        model = kind(
            name=formula.__name__,
            text=text,
            formula=formula,
            search=checked_search(search, names),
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
