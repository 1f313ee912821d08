"""Quality control of measured radiation."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from solrad_xr.blending import survey
from solrad_xr.catalog import find_model
from solrad_xr.catalog.terms import builder
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import OUTPUT
from solrad_xr.engine.sample import LATITUDE, RADIATION, Sample, gather, roles_read
from solrad_xr.errors import SolradError, unknown
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.loop.running import evaluate, summarise
from solrad_xr.kernels.program import Program
from solrad_xr.physics.sun import Sun
from solrad_xr.quality.faults import appeals, check, witnesses
from solrad_xr.quality.faults.day_checks import Limits
from solrad_xr.quality.flags import FLAGS, SPELL_FLAGS, WITNESS_FLAGS, WITNESSES, cf_masks
from solrad_xr.radiation.estimate import UNITS, radiation_attrs

# The results, in the kernel's order.
_RESULTS: dict[str, dict[str, object]] = {
    "flag": {"long_name": "Faults for which the day was dropped; 0 is none", **cf_masks(FLAGS)},
    "spell": {"long_name": "Faulty spells, dropped or repaired", **cf_masks(SPELL_FLAGS)},
    "factor": {"long_name": "Sensor correction factor", "units": "1"},
    "clear_sky": {"long_name": "Clear-sky limit before its margin", "units": UNITS},
    "rsds": radiation_attrs("Checked global solar radiation")
    | {"ancillary_variables": "flag spell factor witness"},
    "witness": {
        "long_name": "Other instruments at fault, and disputes that could not be settled",
        **cf_masks(WITNESS_FLAGS, WITNESS_FLAGS),
    },
}


@dataclass(frozen=True)
class Thresholds:
    """See `SolradAccessor.qc`."""

    clear_sky_margin: float = 0.03
    stuck_days: int = 4
    sunny: float = 0.5
    dark: float = 0.3
    sunless: float = 0.3
    bright: float = 0.5
    least_drift: float = 0.06

    @classmethod
    def of(cls, changes: Mapping[str, float]) -> Thresholds:
        for name in changes.keys() - vars(cls()).keys():
            raise unknown("threshold", name, vars(cls()))
        return cls(**changes)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = (2, np.inf) if name == "stuck_days" else (0, np.inf)
            high = 1 if name in ("sunny", "dark", "sunless", "bright") else high
            if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
                raise SolradError(f"{name} is {value!r}. Give a number from {low} to {high}.")


def reference() -> Worldwide:
    model = find_model("worldwide")
    assert isinstance(model, Worldwide)
    return model


@functools.cache
def _program(model: Worldwide | None) -> Program:
    code = builder()
    terms, (blend, others) = [*map(code.term, check.TERMS)], map(code.term, survey.FOR_CHECKS)
    return code.finish(*terms, model.base(code) if model else others, blend, others, 0.0)


def _rows_anew(rows: np.ndarray, changed: np.ndarray, block: Block, program: Program) -> np.ndarray:
    """The program's rows, remade from their weather as far as the `changed` steps are felt."""
    day, reach = block.steps["day"], max(map(abs, program.lags), default=0)

    def within(days: int) -> np.ndarray:
        marked = day[changed]
        return np.searchsorted(marked, day - days) < np.searchsorted(marked, day + days, "right")

    felt, needed = within(reach), within(2 * reach)
    steps, part = block.steps[needed], rows.compress(needed, axis=-1)
    steps["bin"][~felt[needed]] = -1
    sources = {roles[0]: witnesses.ROWS[name] for name, roles in WITNESSES.items()}
    sources |= {"rsds": check.RSDS, "elevation": check.Z}
    sources |= zip(survey.FOR_CHECKS, (check.BLEND, check.OTHERS), strict=True)
    values = {role: part[:, row] for role, row in sources.items()}
    values["lat"] = np.degrees(np.arctan(rows[:, check.TAN_LAT, :1]))
    fields = {role: (x, 1.0, 0.0) for role, x in values.items()}
    block = replace(block, shape=values["rsds"].shape, axis=1, fields=fields, steps=steps)
    rows[..., felt] = np.moveaxis(evaluate(program, block, np.float64), -1, 1)
    return rows


def _check_block(
    block: Block, program: Program, limits: Thresholds, dtype: DTypeLike
) -> np.ndarray:
    order, steps = np.argsort(block.steps["day"], kind="stable"), block.steps.copy()
    steps["bin"][order] = np.arange(len(order))  # which hands over the rows in order of date
    day = steps["day"][order].astype(np.int64)[: None if (steps["length"] == 1).all() else 0]
    anew = functools.partial(_rows_anew, block=replace(block, steps=steps[order]), program=program)

    def checked(rows: np.ndarray, _: np.ndarray) -> np.ndarray:
        if not rows.size:
            return np.empty((len(rows), len(_RESULTS), len(order)), dtype)
        with np.errstate(all="ignore"):
            return appeals.tried(rows[:, 0], day, Limits(*map(float, astuple(limits))), anew, dtype)

    found = summarise(program, replace(block, steps=steps), len(order), checked)
    found = found if (np.diff(order) == 1).all() else found[..., steps["bin"]]
    return np.swapaxes(found, block.axis, -1)[..., 0]


def records(inputs: Inputs, sun: Sun) -> tuple[Sample, Worldwide | None]:
    """What the checks read, and the model that says what the weather implies, if one can."""
    fed = inputs.timeline.step == "daily" and all(map(inputs.first_met, reference().needs))
    optional = ["sunshine", "elevation", *(roles_read(reference()) if fed else ())]
    sample = gather(
        inputs.excusing("rsds"), "Quality control", [RADIATION, LATITUDE], optional, sun
    )
    return sample.with_fields(inputs.held("K0", *survey.FOR_CHECKS)), reference() if fed else None


def qc(inputs: Inputs, sun: Sun, limits: Thresholds) -> xr.Dataset:
    sample, model = records(inputs, sun)
    sample = sample.with_whole_records()
    function = functools.partial(
        _check_block, program=_program(model), limits=limits, dtype=sample.dtype
    )
    work = blocks.Work(function, {OUTPUT: len(_RESULTS)}, sample.dtype, bulky=True)
    found = blocks.outputs_of(blocks.map_blocks(sample, work))
    results = {
        name: (values.astype(np.int16) if "flag_masks" in attrs else values, attrs)
        for (name, attrs), values in zip(_RESULTS.items(), found, strict=True)
    }
    order = ("flag", "factor", "rsds", "clear_sky", "spell", "witness")
    return sample.dataset({name: results[name] for name in order}, vars(limits))
