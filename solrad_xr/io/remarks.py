"""Columns of words, which are carried along and never read."""

from __future__ import annotations

import numpy as np
import xarray as xr


def holds_words(part: xr.Variable) -> bool:
    return part.dtype == object and bool(part.size) and isinstance(part.values.flat[0], str)


def as_words(joined: xr.Variable) -> xr.Variable:
    """Another file may lack the column, or have only numbers in it."""
    cells = ("" if x != x else x if isinstance(x, str) else f"{x:.15g}" for x in joined.values.flat)
    return joined.copy(data=np.fromiter(cells, object).reshape(joined.shape))
