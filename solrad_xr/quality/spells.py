"""The faulty spells that `qc` found, in words."""

from __future__ import annotations

import numpy as np
import xarray as xr

from solrad_xr.inputs.labels import place_names
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.quality.flags import DEAD, RESCALED, SHIFTED

_FAULTS = {
    DEAD: "the sensor does not follow the weather",
    SHIFTED: "the record is a day out",
    RESCALED: "the sensor's unit or scale is wrong",
}


def _in_words(fault: int, factor: float, dropped: bool) -> str:
    done = "moved back" if fault == SHIFTED else f"multiplied by {factor:.3g}"
    return f"{_FAULTS[fault]}; {'dropped' if dropped or fault == DEAD else done}"


def spells(checked: xr.Dataset, timeline: Timeline) -> list[tuple[str, str]]:
    """Each spell's location, and its dates, its fault and what was done, from a computed result."""
    order = np.argsort(timeline.steps["day"], kind="stable")
    spell, flag, factor, rsds = (
        checked[name].transpose(..., timeline.dim).values.reshape(-1, len(order))
        for name in ("spell", "flag", "factor", "rsds")
    )
    names, found = place_names(checked["spell"], timeline.dim), []
    for place in np.flatnonzero(spell.any(axis=1)):
        steps = order[(flag[place, order] > 0) | np.isfinite(rsds[place, order])]
        runs = []
        for fault in _FAULTS:
            kind = (spell[place, steps] & fault > 0) * (
                factor[place, steps] if fault == RESCALED else 1
            )
            for run in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(kind)) + 1):
                if run.size and kind[run[0]]:
                    dropped = (flag[place, steps[run]] & fault > 0).mean() > 0.9
                    period = timeline.period(np.isin(np.arange(len(order)), steps[run[[0, -1]]]))
                    runs.append(
                        f"{period.replace('/', ' to ')}: {_in_words(fault, kind[run[0]], dropped)}"
                    )
        found += [(names[place], text) for text in sorted(runs)]
    return found
