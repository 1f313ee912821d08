"""One large NetCDF file that is written only once, and can still be resumed.

A kill may spoil HDF5's own index, but a chunk never moves. So each finished year gets a receipt,
which says where in the draft its chunks lie, and a later run copies them to a draft of its own.
docs/archives.md defines the format.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.io import atomic, netcdf
from solrad_xr.io.hdf5 import ChunkFile, Index

SUFFIX = ".json"
_DRAFT = "whole"


def _moved(corner: Index, axis: int, steps: int) -> Index:
    return (*corner[:axis], corner[axis] + steps, *corner[axis + 1 :])


@dataclass(frozen=True)
class Draft:
    file: ChunkFile
    axes: Mapping[Hashable, int]  # of time, in each variable
    shapes: dict[str, list[int]]  # of its chunks

    def sign(self, receipt: Path, record: dict[str, Any], steps: slice) -> None:
        """Write the receipt for these steps, once they are on disk."""
        chunks = {
            str(name): [
                (_moved(corner, axis, -steps.start), *place)
                for corner, place in self.file.places(name).items()
                if steps.start <= corner[axis] < steps.stop
            ]
            for name, axis in self.axes.items()
        }
        atomic.flush(self.file.path)
        held = {"draft": self.file.path.name, "shapes": self.shapes, "chunks": chunks}
        with atomic.whole(receipt) as text:
            text.write_text(json.dumps(record | held), "ascii")

    def copy(self, receipt: Path, steps: slice) -> None:
        """Bring an earlier run's chunks to these steps."""
        from isal import isal_zlib

        held = json.loads(receipt.read_bytes())
        with receipt.with_name(held["draft"]).open("rb") as source:
            for name, axis in self.axes.items():
                for corner, position, size in held["chunks"][str(name)]:
                    source.seek(position)
                    try:
                        isal_zlib.decompress(packed := source.read(size))  # for its checksum
                    except isal_zlib.error as error:  # type: ignore[misc]
                        raise SolradError(
                            f"The unfinished work in {receipt.parent} is damaged. Pass --overwrite "
                            "to make it again."
                        ) from error
                    self.file.write(name, [(_moved(corner, axis, steps.start), packed)])


def _tidy(folder: Path, shapes: dict[str, list[int]]) -> None:
    """Remove the receipts that this run could not follow, then the drafts that none names."""
    drafts, named = {path.name for path in folder.glob(f".{_DRAFT}.*")}, set()
    for receipt in folder.glob(f"*{SUFFIX}"):
        with contextlib.suppress(KeyError, TypeError, ValueError):  # `difference` tells of damage
            held = json.loads(receipt.read_bytes())
            if held["shapes"] == shapes and held["draft"] in drafts:
                named.add(held["draft"])
            else:
                receipt.unlink()
    for name in drafts - named:
        (folder / name).unlink()


@contextlib.contextmanager
def drafting(
    folder: Path, result: xr.Dataset, time: Hashable, chunks: Mapping[Hashable, Index]
) -> Iterator[Draft]:
    """A new draft in the folder. After a failure, it stays if it holds any finished year."""
    axes = {name: result[name].get_axis_num(time) for name in chunks}
    shapes = {str(name): list(shape) for name, shape in chunks.items()}
    path = atomic.draft_of(folder / _DRAFT)
    _tidy(folder, shapes)
    try:
        with atomic.with_the_reason(path), netcdf.created(path, result, chunks) as file:
            yield Draft(file, axes, shapes)
    finally:
        _tidy(folder, shapes)
