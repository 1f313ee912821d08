"""The bits of `flag` and `spell`. Their numbers never change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

DAY_FLAGS = ("impossible", "zero", "stuck", "above_clear_sky", "dark_sunny", "bright_sunless")
SPELL_FLAGS = ("dead", "shifted", "rescaled")
FLAGS = (*DAY_FLAGS, *SPELL_FLAGS)

IMPOSSIBLE, ZERO, STUCK, ABOVE_CLEAR_SKY, DARK_SUNNY, BRIGHT_SUNLESS, DEAD, SHIFTED, RESCALED = (
    1 << bit for bit in range(len(FLAGS))
)


def cf_masks(names: Sequence[str], among: Sequence[str] = FLAGS) -> dict[str, object]:
    masks = np.array([1 << among.index(name) for name in names], np.int16)
    return {"flag_masks": masks, "flag_meanings": " ".join(names)}
