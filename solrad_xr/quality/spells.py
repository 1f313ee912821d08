"""The faulty spells that `qc` found, in words."""

from __future__ import annotations

import numpy as np
import xarray as xr

from solrad_xr.inputs.labels import place_names
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.physics.flags import DEAD, DISPUTED, FAULTY, LATE, RESCALED, SHIFTED, SMOOTH_CHANGE
from solrad_xr.quality.faults import series

_FAULTS = {
    DEAD: "the sensor does not follow the weather",
    SHIFTED: "the record is a day out",
    RESCALED: "the sensor's unit or scale is wrong",
}


_INSTRUMENTS = {
    "sunshine": "the sunshine recorder",
    "tasmax": "the maximum thermometer (tasmax)",
    "tasmin": "the minimum thermometer (tasmin)",
    "pr": "the rain gauge (pr)",
    "hurs": "the humidity sensor (hurs)",
    "clt": "the cloud cover (clt)",
}
_OF_WITNESS = {
    **{FAULTY[k]: f"{name} is at fault, and is left out" for k, name in _INSTRUMENTS.items()},
    **{
        LATE[k]: f"{name} is a day late, as morning readings are"
        for k, name in _INSTRUMENTS.items()
    },
    DISPUTED: "the radiation and the weather disagree, and nothing shows which is wrong",
    SMOOTH_CHANGE: "the level has changed smoothly, as it does with aerosols",
}


def _runs(marks: np.ndarray) -> list[slice]:
    """Those of equal marks other than 0."""
    return [run for run in series.runs(marks) if marks[run.start]]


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
    marks = checked.get("witness", 0 * checked["spell"]).transpose(..., timeline.dim)
    witness = marks.values.reshape(spell.shape)

    def period(steps: np.ndarray) -> str:
        return timeline.period(np.isin(np.arange(len(order)), steps[[0, -1]])).replace("/", " to ")

    for place in np.flatnonzero((spell | witness).any(axis=1)):
        steps = order[(flag[place, order] > 0) | np.isfinite(rsds[place, order])]
        runs = []
        for fault in _FAULTS:
            kind = (spell[place, steps] & fault > 0) * (
                factor[place, steps] if fault == RESCALED else 1
            )
            for run in _runs(kind):
                dropped = (flag[place, steps[run]] & fault > 0).mean() > 0.9
                runs.append(f"{period(steps[run])}: {_in_words(fault, kind[run.start], dropped)}")
        for bit, words in _OF_WITNESS.items():
            for part in _runs(witness[place, order] & bit):
                runs.append(f"{period(order[part])}: {words}; the radiation is kept")
        found += [(names[place], text) for text in sorted(runs)]
    return found
