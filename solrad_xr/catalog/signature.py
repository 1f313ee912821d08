"""Checking what a caller says of an equation: its text, parameters and search."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping, Sequence

import numpy as np

from solrad_xr.catalog.probing import PUBLIC_TERMS, stem
from solrad_xr.errors import SolradError, listing
from solrad_xr.kernels.formulas import Formula

COEFFICIENTS = tuple("abcdef")
Search = tuple[tuple[float, float, float], ...]  # (start, lower, upper) for each coefficient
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


def checked_search(search: GivenSearch | None, names: Sequence[str]) -> Search:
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
