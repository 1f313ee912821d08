"""A fit, or the fits of a comparison, as a table that a person can read."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.catalog.model import COEFFICIENTS, REGISTRY
from solrad_xr.errors import SolradError
from solrad_xr.fits.groups import GROUPINGS

_LETTER = re.compile(r"([+−-] ?)?(?<![\w.])([a-f])(?![\w(])")


def with_numbers(text: str, values: Mapping[str, Any]) -> str:
    """An equation with its coefficients to four digits, and their signs folded into its own."""

    def number(found: re.Match[str]) -> str:
        sign, value = found[1] or "", values.get(found[2], np.nan)
        if np.isnan(value):
            return found[0]
        digits = f"{abs(value):.4g}"
        if value < 0 and sign:
            sign = ("−" if sign[0] == "+" else "+") + sign[1:]
        elif value < 0:
            digits = f"(−{digits})" if text[found.start() - 1] in "^·*/" else f"−{digits}"
        return sign + digits

    return _LETTER.sub(number, text)


def _p_value(frame: pd.DataFrame, letters: list[str]) -> Any:
    """Of the F test that an equation explains nothing. It takes the days for independent."""
    from scipy.special import betainc

    fitted = frame[letters].notna().sum(axis=1)
    free, explaining = frame["count"] - fitted, (fitted - 1).clip(lower=1)
    return betainc(free / 2, explaining / 2, (1 - frame["r2"]).clip(0, 1)).where(fitted > 0)


def coefficient_table(ds: xr.Dataset) -> pd.DataFrame:
    """A row for each model, location and group."""
    if "rank" in ds and "model" in ds.coords:
        kept = {"fit_r2": "r2", "fit_count": "count"}
        ds = ds.drop_vars(kept.values()).rename({k: x for k, x in kept.items() if k in ds})
        like = ds["rank"]
    elif "solrad_fit_version" in ds.attrs:
        ds, like = ds.assign_coords(model=ds.attrs["model"]), ds["count"]
    else:
        raise SolradError(
            "This is no fit. Call it on the result of ds.solrad.calibrate() or ds.solrad.compare()."
        )
    letters = [name for name in COEFFICIENTS if name in ds]
    columns = [*(x for name in letters for x in (name, f"{name}_stderr")), "r2", "count"]
    found = ds.assign({name: like * np.nan for name in columns if name not in ds})[columns]
    dims = sorted(like.dims, key=lambda dim: (dim in GROUPINGS, dim == "model"))
    frame = (
        found.to_dataframe(dims).reset_index() if dims else found.expand_dims("_").to_dataframe()
    )
    named = [k for k, x in ds.coords.items() if k == "station" or x.attrs.get("cf_role")]
    labels = [x for x in dict.fromkeys([*named, *dims, "model", "alias"]) if x in frame]

    def equation(row: dict[Any, Any]) -> str:
        text = ds.attrs.get("equation") or REGISTRY[row["model"].partition(":")[0]].text
        return with_numbers(text, row) if row["count"] != 0 else ""

    frame = frame.assign(equation=list(map(equation, frame.to_dict("records"))))
    frame = frame.assign(p_value=_p_value(frame, letters), count=frame["count"].astype("Int64"))
    return frame[[*labels, "equation", *columns[:-1], "p_value", "count"]].reset_index(drop=True)
