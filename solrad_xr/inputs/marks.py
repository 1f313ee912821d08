"""Reading the marks that `qc` and `fill` leave on their results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.catalog.background import ADAPTED, MERGED
from solrad_xr.catalog.worldwide.model import VERSIONS
from solrad_xr.inputs.morning import moved_back
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.physics import flags

OTHER_SOURCE = "solrad source"  # its heading, in a table that has a column "source" of its own


def source_in(ds: xr.Dataset) -> xr.Variable | None:
    """Where each value of a filled record comes from."""
    source = ds.variables.get("source")
    meanings = [] if source is None else str(source.attrs.get("flag_meanings")).split()
    return source if tuple(meanings[:2]) == flags.MEASURED else None


def with_source_as_numbers(ds: xr.Dataset) -> xr.Dataset:
    """A table has the words of `source`. As numbers again, they mark filled days as such."""
    if OTHER_SOURCE in ds:
        ds = ds.rename({"source": "source_unused"} if "source" in ds else {})
        ds = ds.rename({OTHER_SOURCE: "source"})
    source = ds.variables.get("source")
    ours = (*flags.MEASURED, *(f"worldwide_{name}" for name in VERSIONS), "missing", "neighbours")
    ours += (*(f"{MERGED.name}_{name}" for name in VERSIONS), f"{ADAPTED.name}_{ADAPTED.default}")
    if source is None or source.dtype != object or set(source.values.flat).isdisjoint(ours):
        return ds
    cells = (word or None for word in source.values.flat)
    codes, words = pd.factorize(np.array([*flags.MEASURED, *cells], object))
    codes = np.where(codes < 0, np.nan, codes)[len(flags.MEASURED) :].reshape(source.shape)
    return ds.assign(source=(source.dims, codes, {"flag_meanings": " ".join(words)}))


def witness_in(ds: xr.Dataset) -> xr.Variable | None:
    """What `qc` found of the other instruments. A table has the name, but no attributes."""
    ours = "witness" in ds.variables and {"spell", "source"} & ds.variables.keys()
    return ds.variables["witness"].fillna(0).astype(np.int16) if ours else None


def with_faults_mended(
    fields: Mapping[str, Field], bits: xr.Variable, timeline: Timeline
) -> dict[str, Field]:
    """Those of the fields that change when late values are moved back, and faulty ones left out."""
    found = ~0 if bits.chunks else int(np.bitwise_or.reduce(bits.values, axis=None))
    changed = {}
    for name, roles in flags.AUXILIARY.items():
        for role in fields.keys() & set(roles):
            values = stored = fields[role].variable
            late = (
                found & flags.LATE[name]
                and timeline.step == "daily"
                and timeline.dim in values.dims
            )
            if late:
                values = values.where(bits & flags.LATE[name] == 0, moved_back(values, timeline))
            if found & flags.FAULTY[name]:
                values = values.where(bits & flags.FAULTY[name] == 0)
            if values is not stored:
                changed[role] = replace(fields[role], variable=values, reach=int(bool(late)))
    return changed
