"""A quick look at whether measured radiation follows the weather. `qc` looks properly."""

from __future__ import annotations

import math

import numpy as np

from solrad_xr.errors import Fix, Part
from solrad_xr.kernels.block import Block

_PAIRS = 40_000  # of consecutive days, in all
_PER_SPELL = 200
# Sound stations stay above these: the share of changes that agree in sign, less that of the rest.
_LEAST = {"sunshine": 0.3, "sunshine_fraction": 0.3, "tasmax": 0.0}


def unrelated_to_the_weather(block: Block) -> list[Part] | None:
    """Radiation's changes against those of sunshine or of the daily range, in a few spells."""
    role = next((role for role in _LEAST if role in block.fields), None)
    days = np.flatnonzero(np.diff(block.steps["day"]) == 1)
    if role is None or "rsds" not in block.fields or len(days) < _PER_SPELL:
        return None
    shape = block.shape[: block.axis] + block.shape[block.axis + 1 :]
    count = min(math.prod(shape), _PAIRS // _PER_SPELL)
    length = _PER_SPELL * (1 if role != "tasmax" else 2)
    spells = max(1, min(len(days), _PAIRS // count) // length)
    days = days[np.linspace(0, len(days) - 1, min(len(days), spells * length)).astype(int)]
    places = np.unravel_index(
        np.linspace(0, math.prod(shape) - 1, count).astype(int), shape or (1,)
    )

    def changes(name: str) -> np.ndarray:
        values = np.moveaxis(np.broadcast_to(block.fields[name][0], block.shape), block.axis, -1)
        index = [place[:, None] for place in places[: len(shape)]]
        found = (values[(*index, days + 1)].astype(float) - values[(*index, days)]).reshape(
            count, spells, -1
        )
        return found * block.fields[name][1]

    x, y = changes("rsds"), changes(role)
    y = y - changes("tasmin") if role == "tasmax" and "tasmin" in block.fields else y
    known = np.isfinite(x + y) & (x != 0) & (y != 0)
    agreement = np.where(known, np.sign(x * y), 0).sum(-1) / known.sum(-1)
    faulty = ((agreement < _LEAST[role]) & (known.sum(-1) > 0.6 * length)).any(axis=1)
    if not faulty.any():
        return None
    where = f", at {faulty.sum()} of {count} locations looked at" * (count > 1)
    return [
        f"The measured radiation does not follow the weather for long spells{where}, so fits and "
        "scores will mislead. Check it first with ",
        Fix("words", "ds.solrad.qc(), and pass its rsds", "'solrad qc'"),
        ".",
    ]
