"""The mean month or year of a record, and what a single one may bring."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
import xarray as xr

from solrad_xr.calibration.interval import checked_coverage
from solrad_xr.engine.sample import grid_link
from solrad_xr.errors import unknown
from solrad_xr.inputs.dates import DAY, instants_at, split
from solrad_xr.products.days import Days
from solrad_xr.products.periods import Periods
from solrad_xr.products.totals import Sums, Unit, bounded, sums_of

FREQUENCIES = {"month": ("MS", 12), "year": ("YS", 1)}  # with the periods in a year
EXCEEDED = {"p50": 0.5, "p90": 0.9}  # the chance that a single year brings more
_YEAR, _MONTH = "_year", "month"


def _by_year(values: xr.Variable, time: object, before: int, many: int) -> xr.Variable:
    """With the years and their `many` periods as two dimensions. The first lacks `before`."""
    after = -(before + values.sizes[time]) % many
    values = values.astype(float).pad({time: (before, after)}).transpose(time, ...)
    values = values.chunk({time: many}) if values.chunks else values
    shape = (values.sizes[time] // many, many, *values.shape[1:])
    return xr.Variable((_YEAR, _MONTH, *values.dims[1:]), values.data.reshape(shape))


def _mean(values: xr.Variable, count: xr.Variable) -> xr.Variable:
    return values.sum(_YEAR) / count.where(count > 0)


def normals(days: Days, period: str, coverage: float, units: str, complete: float) -> xr.Dataset:
    if not isinstance(period, str) or period not in FREQUENCIES:
        raise unknown("period", period, FREQUENCIES)
    sample, unit, coverage = days.sample, Unit.named(units), checked_coverage(coverage)
    (frequency, many), inputs, timeline = FREQUENCIES[period], sample.inputs, sample.timeline
    cut, time = Periods.of(inputs, frequency), inputs.ds.variables[timeline.name]
    before = (int(split(instants_at(time, DAY * cut.edges[:1])).month[0]) - 1) % many
    size = unit.size * (1 if unit.is_total else xr.Variable(timeline.dim, np.diff(cut.edges)))
    found = sums_of(sample, cut, complete)
    scaled = found.total / size, found.top / size, found.lasting / size**2, found.fading / size**2
    sums = Sums._make([*(_by_year(x, timeline.dim, before, many) for x in scaled), None])

    count = sums.total.count(_YEAR)
    mean, lasting = _mean(sums.total, count), _mean(sums.lasting**0.5, count) ** 2
    fading, years = _mean(sums.fading, count), count.where(count > 0)
    between_years = (
        (_mean(sums.total**2, count) - mean**2).clip(min=0) * years / (years - 1).where(years > 1)
    )
    # A single year also lacks the mean's averaging, and the record is only a sample of years.
    single = (between_years * (1 + 1 / years) + lasting + fading) ** 0.5

    name = timeline.name
    methods = f"{name}: {{}} within years {name}: mean over years"
    attrs = unit.attrs(f"Global solar radiation in the mean {period}", methods)
    error = (lasting + fading / years) ** 0.5
    results = bounded(mean, error, _mean(sums.top, count), coverage, attrs)
    for key, chance in EXCEEDED.items():
        said = f"Radiation that a single year exceeds with a chance of {chance:.0%}"
        below = NormalDist().inv_cdf(chance)
        values = (mean - below * single).clip(min=0) if below else mean
        results[key] = values, {"long_name": said, "units": unit.spelling}
    results = {key: (values.astype(sample.dtype), said) for key, (values, said) in results.items()}
    said = "Number of whole years that were used"
    results["count"] = count.astype(np.int32), {"long_name": said, "units": "1"}
    link = grid_link(sample.fields["value"].variable)
    variables = {k: xr.Variable(v.dims, v.data, said | link) for k, (v, said) in results.items()}
    result = xr.Dataset(variables, inputs.coords(sample.locations), days.attrs)
    result = result.assign_attrs(coverage=coverage, period=timeline.period())
    result = result.assign_coords(_climatology(days, frequency, many))
    return result if many > 1 else result.squeeze(_MONTH).drop_vars(_MONTH)


def _climatology(days: Days, frequency: str, many: int) -> dict[object, tuple[object, ...]]:
    """CF's time axis for normals: each runs from its start in the first year to its last end."""
    timeline, name = days.sample.timeline, days.sample.timeline.name
    first, last = timeline.years[[0, -1]]
    uses_cftime = hasattr(
        instants_at(days.sample.inputs.ds.variables[name], np.zeros(1))[0], "calendar"
    )
    starts = xr.date_range(
        f"{first:04d}-01-01",
        periods=(last - first + 1) * many + 1,
        freq=frequency,
        calendar=timeline.dates.calendar,
        use_cftime=uses_cftime,
    ).to_numpy()
    return {
        _MONTH: (
            _MONTH,
            np.arange(1, many + 1, dtype=np.int32),
            {"long_name": "Month of the year"},
        ),
        name: (_MONTH, starts[:many], {"climatology": "climatology_bnds"}),
        "climatology_bnds": ((_MONTH, "bnds"), np.column_stack([starts[:many], starts[-many:]])),
    }
