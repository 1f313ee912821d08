"""Totals over periods, with bounds that allow for errors that last.

The variance of a total is the sum of σ·σ′·ρ over all pairs of its days. Days are first added up
into pieces of at most a month, whose sums stand for them, so no period is ever held whole.
"""

from __future__ import annotations

import functools
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.blending.blend import UNKNOWN_SPREAD
from solrad_xr.calibration.interval import checked_coverage, quantile_of
from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import OUTPUT
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import DAY, instants_at
from solrad_xr.inputs.units import conversion, standard_spelling
from solrad_xr.kernels.maths import isnan, known, sqrt, where
from solrad_xr.kernels.program import Program
from solrad_xr.products import persistence
from solrad_xr.products.days import Days, lasting_share
from solrad_xr.products.periods import Periods
from solrad_xr.radiation.estimate import radiation_attrs

TOTAL_UNITS = "MJ m-2"
_TOTAL_NAME = "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air"
_SPELLINGS = {1.0: TOTAL_UNITS, 3.6: "kW h m-2", 0.01: "J cm-2", 0.001: "kJ m-2"}  # for UDUNITS
_LONGEST_PIECE = 31  # days


class Sums(NamedTuple):
    """Over each period, in MJ m-2. All but `count` are NaN where too many days are missing."""

    total: Any
    top: Any  # of Ra
    lasting: Any  # the variance of the total's lasting error
    fading: Any  # and that of the rest
    count: Any  # of the days that have a value


@dataclass(frozen=True)
class Unit:
    """A unit for totals, or for their daily means."""

    spelling: str
    size: float  # in MJ m-2, or in MJ m-2 d-1
    is_total: bool

    @classmethod
    def named(cls, units: str) -> Unit:
        found = conversion(units, "radiation") if isinstance(units, str) else None
        if found is None or found.per == "month":
            raise SolradError(
                f"{units!r} is no unit for totals. Use 'MJ m-2' or 'kWh m-2', or for daily means "
                "'MJ m-2 d-1', 'kWh m-2 d-1' or 'W m-2'."
            )
        if found.per != "step":
            return cls(standard_spelling(units), found.scale, False)
        spelling = _SPELLINGS.get(round(found.scale, 12), f"{found.scale:.12g} MJ m-2")
        return cls(spelling, found.scale, True)

    def attrs(self, long_name: str, methods: str) -> dict[str, str]:
        """`methods` has a place for "sum" or "mean"."""
        attrs = radiation_attrs(long_name, self.spelling)
        attrs |= {"standard_name": _TOTAL_NAME} if self.is_total else {}
        return attrs | {"cell_methods": methods.format("sum" if self.is_total else "mean")}


def if_known(x: float, both: float) -> float:
    return where(isnan(both), 0.0, x)


def part_of(error: float, share: float) -> float:
    return error * sqrt(share)


@functools.cache
def _program() -> Program:
    code = builder()
    value, share = code.term("value"), code.call(lasting_share)
    lasting, fading = (code.call(part_of, share=x) for x in (share, 1 - share))
    both = code.let(value + code.term("error"))
    rows = [value, code.term("Ra"), lasting, fading, fading * fading]
    return code.finish(
        *(code.call(if_known, x=x, both=both) for x in rows), code.call(known, x=both)
    )


def _within_a_piece(days: np.ndarray) -> np.ndarray:
    """The mean fading correlation of two different days, among so many in a row."""
    counts, lags = np.arange(2, _LONGEST_PIECE + 1), np.arange(1, _LONGEST_PIECE)
    pairs = (counts[:, None] - lags).clip(0)
    return np.asarray(
        np.interp(days, counts, pairs @ persistence.fading_correlation(lags) / pairs.sum(1))
    )


def _of_a_period(pieces: np.ndarray, edges: np.ndarray, complete: float) -> np.ndarray:
    """The `Sums` along a last axis, from the sums of (output, …locations, piece).

    A missing day takes the mean of its piece, and errs by the whole spread of the weather.
    """
    total, top, lasting, fading, squares, count = pieces
    lengths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    lags = middles[:, None] - middles
    with np.errstate(all="ignore"):
        scale = np.where(count >= complete * lengths - 1e-6, lengths / count, np.nan)
        missing, unknown = lengths - count, UNKNOWN_SPREAD * top / count
        lasting, fading = lasting * scale, fading * scale + missing * unknown
        squares = squares * scale**2 + missing * scale * unknown**2
        pairs = fading**2 - squares
        within = squares + pairs * _within_a_piece(np.nan_to_num(fading**2 / squares))
    between = persistence.fading_correlation(lags) - np.eye(len(lags))
    found = Sums(
        total * scale,
        top * scale,
        lasting * (lasting @ persistence.lasting_correlation(lags)),
        within + fading * (fading @ between),
        count,
    )
    return np.stack(found, -1).sum(-2)


def _of_periods(
    pieces: np.ndarray, periods: np.ndarray, cut: Periods, complete: float, axis: int
) -> np.ndarray:
    """`periods` are the numbers of those whose pieces these are."""
    pieces, firsts = np.moveaxis(pieces, (-1, axis), (0, -1)), cut.first_pieces
    found = []
    for k in periods.ravel():
        own = pieces[..., firsts[k] - firsts[periods.min()] : firsts[k + 1] - firsts[periods.min()]]
        found.append(_of_a_period(own, cut.piece_edges[firsts[k] : firsts[k + 1] + 1], complete))
    return np.stack(found, axis)


def sums_of(sample: Sample, cut: Periods, complete: float) -> Sums:
    if not isinstance(complete, numbers.Real) or not 0.5 <= complete <= 1:
        raise SolradError(f"complete is {complete!r}. Give a share from 0.5 to 1, such as 0.9.")
    timeline, program, firsts = sample.timeline, _program(), cut.first_pieces
    bins = np.searchsorted(cut.piece_edges, timeline.steps["day"], "right") - 1
    sample = sample.with_only(["lat", *program.reads])
    pieces = blocks.totals_in_turn(program, sample, blocks.Bins(bins, firsts[-1]))
    axis, periods = pieces.get_axis_num(timeline.dim), np.arange(len(cut.labels))
    combine = functools.partial(_of_periods, cut=cut, complete=complete, axis=axis)
    if not pieces.chunks:
        return Sums(*blocks.outputs_of(xr.Variable(pieces.dims, combine(pieces.values, periods))))
    import dask.array

    ends = np.unique([0, *np.searchsorted(firsts, np.cumsum(pieces.chunks[axis]))])
    pieces = pieces.chunk({timeline.dim: tuple(np.diff(firsts[ends]).tolist())})
    chunks = tuple(np.diff(ends).tolist())
    data = dask.array.blockwise(
        combine,
        pieces.dims,
        *(pieces.data, pieces.dims, dask.array.from_array(periods, (chunks,)), (timeline.dim,)),
        adjust_chunks={timeline.dim: chunks, OUTPUT: len(Sums._fields)},
        align_arrays=False,
        meta=pieces.data._meta,
    )
    return Sums(*blocks.outputs_of(xr.Variable(pieces.dims, data)))


def bounded(
    value: xr.Variable, error: xr.Variable, top: xr.Variable, coverage: float, attrs: dict[str, str]
) -> dict[str, tuple[xr.Variable, dict[str, str]]]:
    """`rsds`, `lower` and `upper`, with their attributes."""
    half = quantile_of(coverage) * error
    shared = {key: attrs[key] for key in ("units", "cell_methods")}
    return {
        "rsds": (value, attrs | {"ancillary_variables": "lower upper count"}),
        "lower": ((value - half).clip(min=0), {"long_name": "Lower bound of radiation"} | shared),
        "upper": (
            value + half.clip(max=abs(top - value)),
            {"long_name": "Upper bound of radiation"} | shared,
        ),
    }


def totals(days: Days, frequency: str, coverage: float, units: str, complete: float) -> xr.Dataset:
    sample, unit, coverage = days.sample, Unit.named(units), checked_coverage(coverage)
    inputs, timeline, name = sample.inputs, sample.timeline, sample.timeline.name
    cut = Periods.of(inputs, frequency)
    sums = sums_of(sample, cut, complete)
    size = unit.size * (1 if unit.is_total else xr.Variable(timeline.dim, np.diff(cut.edges)))
    scaled = (x / size for x in (sums.total, (sums.lasting + sums.fading) ** 0.5, sums.top))
    attrs = unit.attrs("Global solar radiation over the period", f"{name}: {{}}")
    value, error, top = scaled
    results = {
        key: sample.on_new_time(values.astype(sample.dtype), said)
        for key, (values, said) in bounded(value, error, top, coverage, attrs).items()
    }
    said = {"long_name": "Number of days that have a value", "units": "1"}
    results["count"] = sample.on_new_time(sums.count.astype(np.int32), said)
    time, edges = inputs.ds.variables[name], np.column_stack([cut.edges[:-1], cut.edges[1:]])
    coords = {
        name: (name, instants_at(time, DAY * cut.labels), {"bounds": f"{name}_bnds"}),
        f"{name}_bnds": ((name, "bnds"), instants_at(time, DAY * edges)),
    }
    described = days.attrs | {"coverage": coverage}
    return xr.Dataset(results, inputs.coords(sample.locations), described).assign_coords(coords)
