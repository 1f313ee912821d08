"""The results of a check as one array of floats, which is what the work on a block returns.

Its rows are the NUMBERS, and then one whose bytes carry all the flags.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from solrad_xr.physics.flags import FLAGS, SPELL_FLAGS, WITNESS_FLAGS
from solrad_xr.quality.faults.record import Findings

NUMBERS = ("factor", "rsds", "clear_sky")
ROWS = len(NUMBERS) + 1
# Each set of flags: the bits that it uses, and how far they are moved up to keep clear of the last.
_FLAGS = {
    "flag": (range(len(FLAGS)), 0),
    "spell": (range(len(FLAGS) - len(SPELL_FLAGS), len(FLAGS)), len(SPELL_FLAGS)),
    "witness": (range(len(WITNESS_FLAGS)), len(FLAGS) + len(SPELL_FLAGS)),
}


def _as_integers(values: np.ndarray) -> np.ndarray:
    return values.view(f"i{values.itemsize}")


def pack(found: Findings, out: np.ndarray) -> None:
    """`out` is (location, row, step)."""
    for row, name in enumerate(NUMBERS):
        out[:, row] = getattr(found, name)
    _as_integers(out)[:, -1] = sum(
        getattr(found, name).astype(np.int32) << up for name, (_, up) in _FLAGS.items()
    )


def _flags(packed: np.ndarray, name: str) -> np.ndarray:
    (bits, up), found = _FLAGS[name], np.empty_like(packed, np.int16)
    np.right_shift(_as_integers(packed), up, out=found, casting="unsafe")
    found &= sum(1 << bit for bit in bits)
    return found


def unpacked(rows: Sequence[xr.Variable]) -> dict[str, xr.Variable]:
    *numbers, packed = rows
    found, data = dict(zip(NUMBERS, numbers, strict=True)), packed.data
    for name in _FLAGS:
        meta = np.empty((0,) * data.ndim, np.int16)
        flags = data.map_blocks(_flags, name, meta=meta) if packed.chunks else _flags(data, name)
        found[name] = xr.Variable(packed.dims, flags)
    return found
