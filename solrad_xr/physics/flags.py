"""The marks that `qc` and `fill` write, and other calls read. Their numbers never change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

DAY_FLAGS = ("impossible", "zero", "stuck", "above_clear_sky", "dark_sunny", "bright_sunless")
SPELL_FLAGS = ("dead", "shifted", "rescaled")
FLAGS = (*DAY_FLAGS, *SPELL_FLAGS)

IMPOSSIBLE, ZERO, STUCK, ABOVE_CLEAR_SKY, DARK_SUNNY, BRIGHT_SUNLESS, DEAD, SHIFTED, RESCALED = (
    1 << bit for bit in range(len(FLAGS))
)

# The other instruments, by the roles that each may give.
AUXILIARY = {
    "sunshine": ("sunshine", "sunshine_fraction"),
    "tasmax": ("tasmax",),
    "tasmin": ("tasmin",),
    "pr": ("pr",),
    "hurs": ("hurs", "tdps", "vp"),
    "clt": ("clt",),
}
WITNESS_FLAGS = (
    *(f"{fault}_{name}" for fault in ("faulty", "late") for name in AUXILIARY),
    "disputed",
    "smooth_change",
)
FAULTY, LATE = (
    {name: 1 << WITNESS_FLAGS.index(f"{fault}_{name}") for name in AUXILIARY}
    for fault in ("faulty", "late")
)
DISPUTED, SMOOTH_CHANGE = (1 << WITNESS_FLAGS.index(name) for name in WITNESS_FLAGS[-2:])
CHECKED, FILLED = "Checked global solar radiation", "Global solar radiation, measured or estimated"
ESTIMATED = "Estimated global solar radiation"
BLENDED = "Global solar radiation, blended with stations"
DRAWN = "Global solar radiation of one plausible sky"
MEASURED = ("measured", "corrected")  # the first values of `source`; the others are estimates


def cf_masks(names: Sequence[str], among: Sequence[str] = FLAGS) -> dict[str, object]:
    masks = np.array([1 << among.index(name) for name in names], np.int16)
    return {"flag_masks": masks, "flag_meanings": " ".join(names)}
