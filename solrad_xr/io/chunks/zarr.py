"""The chunks of a Zarr store of format 2, each of which is a file."""

from __future__ import annotations

import json
import operator
import os
import shutil
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.io.chunks.codec import Index, Layout, Packed

_NETCDF = ("zlib", "complevel", "dtype", "char_dim_name")  # encodings that are of no use here


def _codecs(dtype: np.dtype[np.generic]) -> dict[str, Any]:
    shuffle = {"id": "shuffle", "elementsize": dtype.itemsize}
    return {"filters": [shuffle], "compressor": {"id": "zlib", "level": 1}, "order": "C"}


@dataclass(frozen=True)
class ZarrStore:
    """Any process that sees the folder may write its own chunks."""

    path: Path

    def layout(self, name: str) -> Layout | None:
        """None unless the array is stored as we store it."""
        said = json.loads((self.path / name / ".zarray").read_bytes())
        layout = Layout(np.dtype(said["dtype"]), tuple(said["shape"]), tuple(said["chunks"]))
        ours = all(said[key] == value for key, value in _codecs(layout.dtype).items())
        return layout if ours else None

    def attribute(self, name: str) -> str:
        return json.loads((self.path / ".zattrs").read_bytes())[name]

    def _files(self, name: str, corners: Iterable[Index]) -> list[Path]:
        folder, layout = self.path / name, self.layout(name)
        assert layout is not None
        keys = (map(operator.floordiv, corner, layout.chunk) for corner in corners)
        return [folder / ".".join(map(str, key)) for key in keys]

    def read(self, name: str, corners: list[Index]) -> list[Packed]:
        return [file.read_bytes() for file in self._files(name, corners)]

    def create(self, labels: xr.Dataset, series: Mapping[str, tuple[xr.Variable, Layout]]) -> None:
        """Write everything but the values of the series."""
        import dask.array
        import numcodecs

        whole = labels.copy()
        for variable in whole.variables.values():
            variable.encoding = {k: x for k, x in variable.encoding.items() if k not in _NETCDF}
        for name, (variable, layout) in series.items():
            codecs = _codecs(layout.dtype)
            encoding = {
                "filters": list(map(numcodecs.get_codec, codecs["filters"])),
                "compressors": [numcodecs.get_codec(codecs["compressor"])],
                "chunks": layout.chunk,
            }
            empty = dask.array.empty(layout.shape, dtype=layout.dtype, chunks=-1)
            whole[name] = xr.Variable(variable.dims, empty, variable.attrs, encoding)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            whole.to_zarr(self.path, zarr_format=2, consolidated=True, compute=False)

    def write(self, name: str, chunks: Iterable[tuple[Index, Packed]]) -> None:
        by_corner = dict(chunks)
        for file, packed in zip(self._files(name, by_corner), by_corner.values(), strict=True):
            with file.open("wb") as opened:  # only the writer's machine can see it to the disk
                opened.write(packed)
                opened.flush()
                os.fsync(opened.fileno())

    def copy(self, name: str, source: Any, old: list[Index], new: list[Index]) -> None:
        """Take the chunks at the `old` corners of another store."""
        for theirs, ours in zip(source._files(name, old), self._files(name, new), strict=True):
            try:
                ours.hardlink_to(theirs)
            except OSError:  # the file system has no hard links
                shutil.copyfile(theirs, ours)
