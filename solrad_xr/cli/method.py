"""The rows of a workbook's second sheet: what was added, how, and what to cite."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

import pandas as pd
import xarray as xr

import solrad_xr
from solrad_xr.catalog.model import REGISTRY
from solrad_xr.cli.options import Job
from solrad_xr.cli.summary import reading
from solrad_xr.fits.table import coefficient_table
from solrad_xr.io.writing.rows import heading_of

Fits = Callable[[], Iterable[xr.Dataset]]
SYMBOLS = {
    "Rs, rsds": "Global solar radiation at the ground",
    "K": "Clearness: Rs over Ra, which is the radiation above the atmosphere",
    "s": "Relative sunshine: the hours of sunshine over the hours of daylight",
    "ΔT": "Tmax − Tmin, in °C",
}
_TOLD = (
    "model equation coefficients background_error radiation substituted wind_height first_guess "
    "coverage astronomy"
)


def method_of(
    job: Job, result: xr.Dataset, carried: Collection[Hashable], fits: Fits
) -> list[list[Any]]:
    ours = {
        k: x
        for k, x in result.data_vars.variables.items()
        if k not in carried and "long_name" in x.attrs
    }
    attrs = {k: x for variable in ours.values() for k, x in variable.attrs.items()} | result.attrs
    tables = [coefficient_table(fit) for fit in fits()]
    models = [attrs.get("model"), *(name for table in tables for name in table["model"].unique())]
    sources = [attrs.get("references"), *(REGISTRY[x].source for x in models if x in REGISTRY)]
    product = f"solrad-xr {solrad_xr.__version__}"
    rows: list[list[Any]] = [
        [f"{product}: {job.command}"],
        ["Input", ", ".join(member.path.name for member in job.archive.members[:20])],
        *([label, text] for label, text in reading(job.inputs, "Read") if label == "Read"),
        *([heading_of(name, x), x.attrs["long_name"]] for name, x in ours.items()),
        *(
            [key.replace("_", " ").capitalize(), attrs[key]]
            for key in _TOLD.split()
            if key in attrs
        ),
    ]
    if tables:
        table = pd.concat(tables).dropna(axis=1, how="all").round(4)
        rows += [[], ["Fitted coefficients"], list(table), *table.astype(object).values.tolist()]
    if tables or "equation" in attrs:
        rows += [[], ["Symbols"], *map(list, SYMBOLS.items())]
    cited = [x for x in dict.fromkeys(sources) if x and x != "solrad-xr"]
    cited.append(f"The solrad-xr developers. {product}: solar radiation where nobody measured it.")
    return [*rows, [], ["Please cite"], *(["", x] for x in cited)]
