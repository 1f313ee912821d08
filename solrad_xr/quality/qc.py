"""Quality control of measured radiation."""

from __future__ import annotations

import functools
import math

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from solrad_xr.blending import survey
from solrad_xr.catalog import background, find_model
from solrad_xr.catalog.terms import builder
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import OUTPUT
from solrad_xr.engine.sample import LATITUDE, RADIATION, Sample, gather, roles_read
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.maths import NAN, given, known, or_else
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import BATCH, in_batches
from solrad_xr.physics.flags import CHECKED, FLAGS, SPELL_FLAGS, WITNESS_FLAGS, cf_masks
from solrad_xr.physics.sun import Sun
from solrad_xr.quality import packing
from solrad_xr.quality.faults import record, rounds
from solrad_xr.quality.faults.thresholds import Thresholds
from solrad_xr.quality.remaking import Remaker
from solrad_xr.radiation.estimate import UNITS, radiation_attrs

_ATTRS: dict[str, dict[str, object]] = {
    "flag": {"long_name": "Faults for which the day was dropped; 0 is none", **cf_masks(FLAGS)},
    "factor": {"long_name": "Sensor correction factor", "units": "1"},
    "rsds": radiation_attrs(CHECKED) | {"ancillary_variables": "flag spell factor witness"},
    "clear_sky": {"long_name": "Clear-sky limit before its margin", "units": UNITS},
    "spell": {"long_name": "Faulty spells, dropped or repaired", **cf_masks(SPELL_FLAGS)},
    "witness": {
        "long_name": "Other instruments at fault, open disputes, and smooth changes",
        **cf_masks(WITNESS_FLAGS, WITNESS_FLAGS),
    },
}


def reference() -> Worldwide:
    model = find_model("worldwide")
    assert isinstance(model, Worldwide)
    return model


@functools.cache
def _program(model: Worldwide | None, surveyed: bool, backed: bool) -> Program:
    code = builder()
    terms, neighbours = [*map(code.term, record.TERMS)], [*map(code.term, survey.FOR_CHECKS)]
    if backed:  # it saw each day's cloud, as the neighbours did, and stands in where they did not
        blend, others = neighbours
        stands_in = code.call(or_else, x=code.term("backed"), other=1 - code.call(known, x=others))
        others = code.call(or_else, x=others, other=code.term("Kb"))
        merged = code.call(
            background.weighed,
            K=model.net(code) if model else NAN,
            Kb=others,
            ours=code.call(background.weather_error),
            theirs=code.term(background.ERROR),
        )
        merged = code.call(given, x=others, value=merged)
        neighbours = [code.call(or_else, x=blend, other=merged), others, stands_in]
    expected = model.net(code) if model else neighbours[1]
    return code.finish(*terms, expected, *(neighbours if surveyed or backed else ()))


def _check_block(
    block: Block, program: Program, thresholds: Thresholds, dtype: DTypeLike
) -> np.ndarray:
    if not math.prod(block.shape):
        return np.empty((*block.shape, packing.ROWS), dtype)
    order = np.argsort(block.steps["day"], kind="stable")
    daily = (block.steps["length"] == 1).all()
    day = block.steps["day"][order if daily else order[:0]].astype(np.int64)
    remake = Remaker(program, block, order)
    places = [axis for axis in range(len(block.shape)) if axis != block.axis]
    shape = [block.shape[axis] for axis in places]
    block = block.staged(program)  # whose own memory is free again before the result's is taken
    found = np.empty((math.prod(shape), packing.ROWS, len(order)), dtype)

    def visit(first: int, rows: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            again = functools.partial(remake, first)
            findings = rounds.findings(rows[:, 0].swapaxes(0, 1), day, thresholds, again)
            packing.pack(findings, found[first : first + len(rows)])

    # A batch needs eight times the memory of its result, and each costs some Python.
    cells = min(max(math.prod(block.shape) // 12, BATCH // 4), 2 * BATCH)
    in_batches(program, block, order, visit, cells=cells)
    found = found if (np.diff(order) == 1).all() else found[..., np.argsort(order)]
    return np.moveaxis(found.reshape(*shape, *found.shape[1:]), -1, block.axis)


def records(inputs: Inputs, sun: Sun) -> tuple[Sample, Worldwide | None]:
    """What the checks read, and the model that says what the weather implies, if one can."""
    fed = inputs.timeline.step == "daily" and all(map(inputs.first_met, reference().needs))
    optional = ["sunshine", "elevation", *(roles_read(reference()) if fed else ())]
    optional += [background.NAME] * (inputs.timeline.step == "daily")
    sample = gather(
        inputs.expecting_faults(), "Quality control", [RADIATION, LATITUDE], optional, sun
    )
    return sample.with_fields(inputs.held("K0", *survey.FOR_CHECKS)), reference() if fed else None


def qc(inputs: Inputs, sun: Sun, limits: Thresholds) -> xr.Dataset:
    sample, model = records(inputs, sun)
    sample = sample.with_whole_records()
    surveyed = not sample.fields.keys().isdisjoint(survey.FOR_CHECKS)
    program = _program(model, surveyed, backed=background.NAME in sample.fields)
    function = functools.partial(
        _check_block, program=program, thresholds=limits, dtype=sample.dtype
    )
    # In memory, the result is the largest thing held, so tiles would only add a copy of it.
    work = blocks.Work(function, {OUTPUT: packing.ROWS}, sample.dtype, bulky=bool(sample.chunks))
    found = packing.unpacked(blocks.outputs_of(blocks.map_blocks(sample, work)))
    return sample.dataset({name: (found[name], x) for name, x in _ATTRS.items()}, vars(limits))
