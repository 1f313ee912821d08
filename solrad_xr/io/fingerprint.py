"""Telling, at little cost, whether what an input holds for some days has changed."""

from __future__ import annotations

import functools
import hashlib
import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr
from isal.isal_zlib import crc32

from solrad_xr.io.chunks.array import PACKING
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.failures import reading

_SAMPLES, _SAMPLE_BYTES = 16, 4096  # that are read of a file
_ALWAYS_READ, _READ_IF_LONG = 2**20, 2**26  # bytes of a variable; long is over a year
# Providers rewrite these whenever a day is added, and nothing reads them.
_VOLATILE = ("actual_range", "history", "_ChunkSizes")


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def content_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def checksum(values: np.ndarray) -> int:
    values = np.array(values.tolist(), str) if values.dtype.kind in "OT" else values
    return crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def description(variable: xr.Variable) -> str:
    """All that gives a variable's stored values their meaning."""
    said = variable.attrs | {k: x for k, x in variable.encoding.items() if k in PACKING}
    facts = sorted((k, np.asarray(x).tolist()) for k, x in said.items() if k not in _VOLATILE)
    return digest(variable.dims, variable.dtype.kind, facts)


def _stat(file: Path) -> tuple[str, int, int]:
    stat = file.stat()
    return file.name, stat.st_size, stat.st_mtime_ns


def _sample(path: Path) -> int:
    with path.open("rb", buffering=0) as file:
        size, total = file.seek(0, 2), 0
        for k in range(_SAMPLES):
            file.seek(max(size - _SAMPLE_BYTES, 0) * k // (_SAMPLES - 1))
            total = crc32(file.read(_SAMPLE_BYTES), total)
    return total


def stamp(path: Path) -> str:
    """Of a file or store: its name, size and time of modification, and a sample of its bytes."""
    files = sorted(part for part in path.rglob("*") if part.is_file()) if path.is_dir() else [path]
    return digest(*map(_stat, files), *map(_sample, files[:: 1 + len(files) // _SAMPLES]))


@dataclass(frozen=True)
class Member:
    """An input. `days` has the date of each step, unless it has no time.

    `ds` is the input as it was opened, if those steps lie along its dimension `dim`.
    """

    path: Path
    stamp: str
    days: np.ndarray | None = None
    ds: xr.Dataset | None = None
    dim: Hashable = None
    _by_step: dict[Hashable, list[object]] = field(default_factory=dict)

    @functools.cached_property
    def _span(self) -> tuple[float, float]:
        return (-np.inf, np.inf) if self.days is None else (self.days.min(), self.days.max())

    def mark(self, first: float, last: float) -> str:
        """Changes whenever the input does between these days. Empty if it has none of them."""
        if self._span[1] < first or self._span[0] > last:
            return ""
        if self.ds is None or self.days is None or first <= self._span[0] <= self._span[1] <= last:
            return self.stamp
        if not (steps := np.flatnonzero((self.days >= first) & (self.days <= last))).size:
            return ""
        facts = [
            (name, description(v), self._checksums(str(name), v, slice(steps[0], steps[-1] + 1)))
            for name, v in sorted(self.ds.variables.items(), key=lambda item: str(item[0]))
            if self.dim in v.dims
        ]
        return digest(checksum(self.days[steps]), facts)

    def _checksums(self, name: str, variable: xr.Variable, steps: slice) -> object:
        """Of the values if they are few, else of the chunks that hold them, else of the file."""
        axis, long = variable.get_axis_num(self.dim), self._span[1] - self._span[0] > 366
        if name not in self._by_step:
            if variable.nbytes <= (_READ_IF_LONG if long else _ALWAYS_READ):
                with reading(self.path, Exception):
                    values = np.ascontiguousarray(np.moveaxis(variable.compute().values, axis, 0))
                self._by_step[name] = [checksum(values[k : k + 1]) for k in range(len(values))]
            elif self.path.is_dir():
                self._by_step[name] = self._zarr_chunks(name, variable, axis)
        if name in self._by_step:
            return self._by_step[name][steps]
        file = NetCDFFile(self.path)
        layout = file.layout(name) if variable.encoding.get("zlib") else None
        return file.checksums(name, layout.corners(axis, steps)) if layout else self.stamp

    def _zarr_chunks(self, name: str, variable: xr.Variable, axis: int) -> list[object]:
        """For each step, a digest of its chunks' files, whose names are their indices."""
        length = (variable.encoding.get("shards") or variable.encoding["chunks"])[axis]
        found: list[list[object]] = [[] for _ in range(0, variable.shape[axis], length)]
        for file in sorted((self.path / name).rglob("*[0-9]")):
            index = re.findall(r"\d+", str(file.relative_to(self.path / name)))
            if len(index) == variable.ndim and int(index[axis]) < len(found):
                found[int(index[axis])].append(_stat(file))
        return [mark for mark in map(digest, found) for _ in range(length)]
