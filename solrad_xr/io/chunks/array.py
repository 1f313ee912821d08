"""An input's variable as an array for dask to slice."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.io.chunks.codec import inflate
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.failures import reading

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


class StoredArray:
    """It gives what `ordinary` gives, often sooner."""

    def __init__(self, path: Path, name: str, ordinary: xr.Variable) -> None:
        self._file, self._name, self._ordinary = NetCDFFile(path.resolve()), name, ordinary
        self.shape, self.dtype, self.ndim = ordinary.shape, ordinary.dtype, ordinary.ndim

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        with reading(self._file.path, Exception):  # each codec has its own kind
            values = self.read_directly(key)
            return self._ordinary[key].values if values is None else values

    def read_directly(self, key: tuple[Any, ...]) -> np.ndarray | None:
        """None where the ordinary path must serve."""
        simple = len(key) == self.ndim and all(
            isinstance(k, slice) and k.step in (None, 1) for k in key
        )
        encoding = self._ordinary.encoding
        numeric = all(np.asarray(encoding.get(key, 0)).dtype.kind in "iuf" for key in PACKING[:-1])
        if not (simple and numeric and encoding.get("zlib") and self.dtype.kind in "iuf"):
            return None
        layout = self._file.layout(self._name)
        region = [slice(*part.indices(size)) for part, size in zip(key, self.shape, strict=True)]
        if not layout or layout.shape != self.shape or any(x.stop <= x.start for x in region):
            return None
        raw = inflate(functools.partial(self._file.read, self._name), layout, region)
        attrs = {key: encoding[key] for key in PACKING if key in encoding}
        if raw.dtype == self.dtype and all(
            key in PACKING[:2] and np.isnan(x).all() for key, x in attrs.items()
        ):
            return raw
        raw = raw.astype(raw.dtype.newbyteorder("="), copy=False)
        packed = xr.Dataset({"_": (self._ordinary.dims, raw, attrs)})
        return xr.decode_cf(packed)["_"].values.astype(self.dtype, copy=False)
