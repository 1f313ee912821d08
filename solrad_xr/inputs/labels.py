"""Matching another object's locations to the data's, by label and never by position."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import Part, SolradError, listing
from solrad_xr.inputs.lazy import read_here

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def identifiers(data: xr.Dataset | xr.DataArray, dim: Hashable) -> pd.Index | None:
    """What names the entries along `dim`: its index, or else a CF identifier."""
    if dim in data.indexes:
        return data.indexes[dim]
    for variable in data.coords.values():
        if variable.dims == (dim,) and variable.attrs.get("cf_role") == "timeseries_id":
            return pd.Index(read_here(variable.variable).values)
    return None


def _as_text(labels: pd.Index) -> pd.Index:
    """NetCDF 3 hands text back as bytes."""
    if len(labels) and isinstance(labels[0], bytes):
        return pd.Index([label.decode(errors="replace") for label in labels])
    return labels


def matches(have: pd.Index, want: pd.Index, dim: Hashable, what: str) -> np.ndarray:
    """Where each wanted label is, or -1."""
    have, want = _as_text(have), _as_text(want)
    if have.equals(want):
        return np.arange(len(want))
    if not have.is_unique:
        raise SolradError(f"{what} has repeated labels along {dim!r}. Drop the repeats.")
    if have.dtype.kind == want.dtype.kind == "f":  # one side may have been stored as float32
        have, want = have.astype(np.float32), want.astype(np.float32)
    return np.asarray(have.get_indexer(want))


def positions(
    have: pd.Index, want: pd.Index, dim: Hashable, what: str, fix: Sequence[Part]
) -> np.ndarray | None:
    """Where each wanted label is, or None if they are in place already."""
    if have.equals(want):
        return None
    if ((found := matches(have, want, dim, what)) < 0).any():
        lacking = listing(_as_text(want)[found < 0], 5)
        raise SolradError(f"{what} lacks {dim} {lacking} of the data. ", *fix)
    return found


def align(
    other: Labelled,
    ds: xr.Dataset,
    what: str,
    fix: Sequence[Part] = ("Select the same labels in both.",),
) -> Labelled:
    """`other` with the labels of `ds`, in their order, along every dimension that they share."""
    for dim in list(other.dims):
        have = identifiers(other, dim)
        if dim in ds.dims:
            want = identifiers(ds, dim)
        elif dim in ds.coords and ds[dim].ndim == 0:  # one location, selected from many
            want = pd.Index(np.atleast_1d(ds[dim].values))
        else:
            continue
        if have is not None and want is not None:
            found = positions(have, want, dim, what, fix)
            other = other if found is None else other.isel({dim: found})
            other = other if dim in ds.dims else other.isel({dim: 0})
        elif dim in ds.dims and other.sizes[dim] != ds.sizes[dim]:
            raise SolradError(
                f"{what} has {other.sizes[dim]} entries along {dim!r} and the data has "
                f"{ds.sizes[dim]}, with no labels to match them by. ",
                *fix,
            )
    return other


def place_labels(data: xr.DataArray, time: Hashable) -> tuple[tuple[str, ...], ...]:
    """The names along each dimension other than time."""
    axes = [
        [f"{dim} {k}" for k in range(size)]
        if (labels := identifiers(data, dim)) is None
        else [str(x) if isinstance(x, str) else f"{dim} {x}" for x in _as_text(labels)]
        for dim, size in data.sizes.items()
        if dim != time
    ]
    lone = [[str(data["station"].values) if "station" in data.coords else ""]]
    return tuple(map(tuple, axes or lone))


def place_names(data: xr.DataArray, time: Hashable) -> list[str]:
    return [", ".join(parts) for parts in itertools.product(*place_labels(data, time))]
