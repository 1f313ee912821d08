"""A first guess at stations or on a grid, corrected by the stations' reports of each day."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.background.dates import shared_steps
from solrad_xr.background.reading import at_stations, source_of, with_background
from solrad_xr.blending import kriging
from solrad_xr.blending.guess import Guess, first_guess
from solrad_xr.blending.kriging import (
    BARE,
    SUNNY,
    UNEXPLAINED,
    USUAL_K,
    VALUE,
    WEIGHT,
    Cells,
    Reports,
    kriged,
)
from solrad_xr.blending.level import level_at, levels_of
from solrad_xr.blending.network import STATION, Network, check_not_empty, points_of
from solrad_xr.blending.reports import Readings, believable, candidates_of, reports_of
from solrad_xr.calibration.interval import BOUNDS, quantile_of
from solrad_xr.catalog.background import ERROR, NAME
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import OUTPUT
from solrad_xr.engine.sample import LATITUDE, Sample, gather
from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs.recognise import SETTINGS_OF_INPUTS, Inputs
from solrad_xr.kernels import jit
from solrad_xr.kernels.block import Block, positions_of
from solrad_xr.kernels.maths import given, known, or_else, where
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import evaluate
from solrad_xr.physics.atmosphere import clear_sky
from solrad_xr.physics.flags import BLENDED
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import radiation_attrs
from solrad_xr.spatial.distance import number_type, places

_KIND, _AXIS, _CANDIDATE = "_kind", "_axis", "_candidate"
_RUN = 16  # days in a block, over which a cell's weights are reused
# Adding this to a float32 rounds it to 1/1024. More would be noise that swells the file.
_ROUNDER = np.float32(1.5 * 2**13)
# A block's other arrays.
_SHARED = ("value", "guess", "marks", "bias", "spread", "points", "candidates")
BIAS_SHARE = 0.1  # of a first guess's error variance: the place's own bias, which no report shows
UNKNOWN_SPREAD = 0.2  # of K about a first guess, where the stations cannot show it
_FEWEST_ERRORS = 30
SETTINGS = {
    "neighbours": kriging.NEIGHBOURS,
    "reach_km": [kriging.LOCAL_REACH, kriging.WIDE_REACH],
    "horizon_km": kriging.HORIZON,
    "km_per_metre_of_height": kriging.KM_PER_METRE,
}
_ATTRS = {
    "rsds": radiation_attrs(BLENDED),
    "count": {"long_name": "Number of stations used", "units": "1"},
    "weight": {
        "long_name": "Weight that the stations carried; 0 leaves the first guess",
        "units": "1",
    },
    **BOUNDS,
}


def first_clearness(estimate: float, Ra: float) -> float:
    return where(Ra > 0, estimate / Ra, given(estimate, 0.0))


def ceiling(z: float, K: float) -> float:
    """The clear sky. Snow and dry air can lift the first guess beyond it, which then stands."""
    formula = clear_sky(or_else(z, 0.0))
    return where(formula < K, K, formula)


def half_width(estimate: float, lower: float, upper: float) -> float:
    """The first guess's, on the side that 0 and Ra have not cut."""
    return where(estimate - lower > upper - estimate, estimate - lower, upper - estimate)


@functools.cache
def _program(kinds: tuple[int, ...], model: Model | None, bounded: bool) -> Program:
    code = builder()
    estimate = model.radiation(code, lambda _: 0.0) if model else code.term("estimate")
    K = (
        code.call(given, x=code.term("Ra"), value=USUAL_K + code.term("level"))
        if kinds == (BARE,)
        else code.call(first_clearness, estimate=estimate)
    )
    layer = code.call(known, x=code.term("s")) * (len(kinds) - 1)
    rows = [K, layer, code.term("Ra"), code.call(ceiling, K=K)]
    return code.finish(*rows, *([code.call(half_width, estimate=estimate)] if bounded else []))


def _block(
    block: Block, program: Program, points: np.ndarray, kinds: tuple[int, ...], quantile: float
) -> np.ndarray:
    """The results along a last axis. `quantile` is in standard deviations, or 0 for no bounds."""

    def flat(values: np.ndarray) -> np.ndarray:
        """With a row for each step and a column for each cell, or with size 1 for either."""
        values = np.moveaxis(values, block.axis, 0)
        return values.reshape(len(values), -1, *values.shape[len(block.shape) :])

    own = {name: flat(block.fields[name][0]) for name in _SHARED}
    block = replace(block, fields={k: x for k, x in block.fields.items() if k not in own})
    rows, wanted = evaluate(program, block, np.float32), block.steps["bin"] >= 0
    guess, layer, Ra, most, *width = (flat(rows[..., k]) for k in range(rows.shape[-1]))
    daily = (own[name][wanted, 0].swapaxes(0, 1) for name in ("value", "guess", "marks"))
    layer = layer.astype(np.int8)
    cells = Cells(own["points"][0], own["candidates"][0], guess, layer)
    found = kriged(
        cells, points, Reports._make([*daily, own["bias"][0, 0], np.array([*kinds, BARE])])
    )
    rs, out = found[VALUE], found[:UNEXPLAINED]
    np.clip(rs, 0, most, out=rs)
    rs *= Ra
    weight = found[WEIGHT]
    weight += _ROUNDER
    weight -= _ROUNDER
    if quantile:
        first = width[0] if width else quantile * own["spread"][0, 0][layer] * Ra
        half = first * np.sqrt(BIAS_SHARE + (1 - BIAS_SHARE) * found[UNEXPLAINED])
        out = np.concatenate([out, np.clip([rs - half, rs + half], 0, Ra)])
    places = block.shape[: block.axis] + block.shape[block.axis + 1 :]
    return np.moveaxis(out.reshape(*out.shape[:2], *places), (0, 1), (-1, block.axis))


def _reports(
    plain: np.ndarray,
    readings: Readings,
    points: np.ndarray,
    days: np.ndarray,
    kinds: tuple[int, ...],
    steps: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, ...]:
    """The reports on the target's `steps`, and the spread of each kind of first guess's error."""
    with jit.interpreted(jit.is_small(max(plain.size, cells))):
        readings = believable(readings._replace(plain=plain), points, days)
    reports, spread = reports_of(readings, kinds), np.full(len(kinds), UNKNOWN_SPREAD, np.float32)
    for layer, kind in enumerate(kinds):
        errors = readings.measured - {SUNNY: readings.sunny, BARE: USUAL_K}.get(kind, plain)
        if np.isfinite(errors).sum() > _FEWEST_ERRORS:
            spread[layer] = np.sqrt(np.nanmean(errors**2))
    value, guess, marks = (x.take(steps, axis=1).swapaxes(0, 1) for x in reports[:3])
    marks[steps < 0] = 0
    return value, guess, marks, reports.bias, spread


def _shared(guess: Guess, network: Network, points: np.ndarray) -> dict[str, xr.Variable]:
    """The reports. They are lazy if they wait for a lazy background."""
    timeline, (*_, plain) = guess.sample.timeline, guess.readings
    steps = shared_steps(network.sample.timeline, timeline)
    if not (steps >= 0).any():
        raise SolradError(
            f"The stations ({network.sample.timeline.period()}) and the target "
            f"({timeline.period()}) share no date. Give stations that cover the target's days."
        )
    steps = np.where(steps < 0, -1, positions_of(network.order, steps))
    make = functools.partial(
        _reports,
        readings=guess.readings._replace(plain=np.empty(0)),
        points=points,
        days=network.days if timeline.step == "daily" else np.arange(len(network.days)),
        kinds=guess.kinds,
        steps=steps,
        cells=math.prod(guess.sample.sizes.values()),
    )
    sizes = {timeline.dim: len(steps), _KIND: len(guess.kinds), STATION: len(points)}
    dims: list[list[Any]] = [[*sizes], [*sizes], [*sizes], ["_row", STATION], [_KIND]]
    guessed = xr.Variable(("_day", STATION), plain)
    if guessed.chunks:
        guessed = guessed.compute() if guess.sample.inputs.may_read else guessed.chunk(-1)
    found = xr.apply_ufunc(
        make,
        guessed,
        input_core_dims=[guessed.dims],
        output_core_dims=dims,
        dask="parallelized",
        output_dtypes=[np.float32, np.float32, np.int8, np.float32, np.float32],
        dask_gufunc_kwargs={"output_sizes": sizes | {"_row": len(guess.kinds) + 1}},
    )
    return dict(zip(_SHARED, found, strict=False))


def _for_each_cell(
    function: Callable[..., np.ndarray],
    cells: xr.Variable,
    own: xr.Variable | None,
    dtype: type = np.float32,
    **tail: int,
) -> xr.Variable:
    """A function of the cells' points, and of their `own` stations if they have any."""
    found: xr.Variable = xr.apply_ufunc(
        function,
        *([cells] if own is None else [cells, own.set_dims(cells[..., 0].sizes)]),
        input_core_dims=[[_AXIS]] if own is None else [[_AXIS], []],
        output_core_dims=[list(tail)],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": tail},
    )
    return found


def _of_cells(
    sample: Sample, points: np.ndarray, stations: np.ndarray, own: xr.Variable | None
) -> dict[str, xr.Variable]:
    """The cells' points and candidates. A cell's `own` station is no candidate for it."""
    sizes = {dim: sample.sizes[dim] for dim in sample.locations}
    cells = xr.Variable((*sizes, _AXIS), points.reshape(*sizes.values(), -1))
    if sample.chunks:
        cells = cells.chunk({dim: sample.chunks[dim] for dim in sizes})
    nearest, tail = functools.partial(candidates_of, stations), {_CANDIDATE: kriging.CANDIDATES + 1}
    candidates = _for_each_cell(nearest, cells, own, number_type(len(stations)), **tail)
    return {"points": cells, "candidates": candidates}


def both_sides(
    target: xr.Dataset,
    stations: xr.Dataset | None,
    given: Mapping[str, Any],
) -> tuple[Inputs, Inputs | None]:
    """A variable that is named for a role plays it on each side that has it."""
    if stations is None:
        return Inputs(target, given), None
    if not isinstance(stations, xr.Dataset):
        raise SolradError(f"The stations are a {type(stations).__name__}. Give a Dataset.")
    theirs = {
        k: x
        for k, x in given.items()
        if k in SETTINGS_OF_INPUTS or (isinstance(x, str) and x in stations.variables)
    }
    theirs |= {"rsds": given.get("rsds")}
    ours = {
        k: x
        for k, x in given.items()
        if k in SETTINGS_OF_INPUTS
        or k not in theirs
        or (isinstance(x, str) and x in target.variables)
    }
    return Inputs(target, ours), Inputs(stations, theirs)


def blend(
    target: Inputs,
    stations: Inputs | None,
    model: str | xr.Dataset | None = None,
    background: object = None,
    error: object = None,
    coverage: float | None = None,
    sun: Sun | None = None,
) -> xr.Dataset:
    """With no `stations`, the target's own locations are each blended from the others."""
    quantile = 0.0 if coverage is None else quantile_of(coverage)
    if stations and stations.timeline.step != target.timeline.step:
        raise SolradError(
            f"The stations are {stations.timeline.step} and the target is {target.timeline.step}. "
            "Average them to the same steps first."
        )
    source = None if background is None else source_of(target, background)
    target = target if target.held(ERROR) else with_background(target, source, error)
    if stations and source:
        check_not_empty(gather(target, "A blend", [LATITUDE], [NAME]), "target")
        stations = at_stations(stations, source, error)
    network = Network.of(stations or target, sun or Sun.named(), "A blend, at its stations,")
    if stations is None and len(network.sites) < 2:
        raise SolradError(
            "There is only one location, and so no neighbour. Give the stations with ",
            Fix("words", "ds.solrad.blend(stations)", "--stations"),
            ".",
        )
    guess = first_guess(target, network, model, coverage)
    sample = guess.sample
    sizes = {dim: sample.sizes[dim] for dim in sample.locations}
    sites = places(target, sizes, "A blend").values
    heights = network.sites[:, 2] if np.isfinite(sites[..., 2]).any() else None
    points, cells = (points_of(x, heights) for x in (network.sites, sites))
    silent = ~np.isfinite(np.fmax(*guess.readings[:2])).any(axis=0)
    active = np.where(silent[:, None], np.nan, points)
    own = None
    if stations is None:
        shape = [sizes[dim] for dim in network.sample.locations]
        own = xr.Variable(network.sample.locations, np.arange(len(points)).reshape(shape))
    shared = _shared(guess, network, points) | _of_cells(sample, cells, active, own)
    if guess.kinds == (BARE,):
        levels = levels_of(points, shared["bias"].values[-1])
        shared["level"] = _for_each_cell(functools.partial(level_at, levels), shared["points"], own)
    names = list(_ATTRS)[: None if quantile else -2]
    program = _program(guess.kinds, guess.model, "lower" in sample.fields)
    function = functools.partial(
        _block, program=program, points=points, kinds=guess.kinds, quantile=quantile
    )
    work = blocks.Work(
        function, {OUTPUT: len(names)}, np.float32, program.lags, bulky=True, run=_RUN
    )
    found = blocks.outputs_of(blocks.map_blocks(sample, work, shared=shared))
    kinds = dict.fromkeys(names, sample.dtype) | {"count": np.int8, "weight": np.float32}
    results = {
        name: (values.astype(kinds[name], copy=False), _ATTRS[name])
        for name, values in zip(names, found, strict=True)
    }
    attrs = SETTINGS | {
        "nugget": kriging.NUGGET[[*guess.kinds]].tolist(),
        "first_guess": guess.name,
        "stations": int((~silent).sum()),
    }
    return sample.dataset(results, attrs | ({"coverage": float(coverage)} if coverage else {}))
