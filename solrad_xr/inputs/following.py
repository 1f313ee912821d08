"""A quick look at whether measured radiation follows the weather. `qc` looks properly."""

from __future__ import annotations

import math

import numpy as np

from solrad_xr.errors import Fix, Part
from solrad_xr.kernels.block import Block

_PAIRS = 24_000  # of consecutive days, in all
_PER_SPELL = 200
# Sound stations stay above these: the share of changes that agree in sign, less that of the rest.
_LEAST = {"sunshine": 0.15, "sunshine_fraction": 0.15, "tasmax": 0.05}


def unrelated_to_the_weather(block: Block) -> list[Part] | None:
    """Radiation's changes against those of sunshine or of the daily range, in a few spells."""
    role = next((role for role in _LEAST if role in block.fields), None)
    days = np.flatnonzero(np.diff(block.steps["day"]) == 1)
    if role is None or "rsds" not in block.fields or len(days) < _PER_SPELL:
        return None
    if role == "tasmax" and "tasmin" not in block.fields:
        return None
    shape = block.shape[: block.axis] + block.shape[block.axis + 1 :]
    count = min(math.prod(shape), _PAIRS // _PER_SPELL)
    length = _PER_SPELL * (1 if role != "tasmax" else 2)
    spells = max(1, min(len(days), _PAIRS // count) // length)
    days = days[np.linspace(0, len(days) - 1, min(len(days), spells * length)).astype(int)]
    places = np.unravel_index(
        np.linspace(0, math.prod(shape) - 1, count).astype(int), shape or (1,)
    )

    def at(name: str, steps: np.ndarray) -> np.ndarray:
        values, scale, offset = block.fields[name]
        values = np.moveaxis(np.broadcast_to(values, block.shape), block.axis, -1)
        by_step = values[(*places[: len(shape)], steps[:, None])]  # the usual order in memory
        return by_step.T.reshape(count, spells, -1) * scale + offset

    def weather(steps: np.ndarray) -> np.ndarray:
        if role != "tasmax":
            return at(role, steps)
        high, low = at("tasmax", steps), at("tasmin", steps)
        # Over ice or beside the sea, the range says too little of the sky.
        telling = np.sum((high > 5) & (high - low > 5), -1) > 0.5 * np.isfinite(high).sum(-1)
        return np.where(telling[..., None], high - low, np.nan)

    x, y = at("rsds", days + 1) - at("rsds", days), weather(days + 1) - weather(days)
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
