"""The periods of a pandas frequency, in any calendar, cut into pieces at the ends of months."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import DAY, instants_at, split
from solrad_xr.inputs.recognise import Inputs


def _day_numbers(stamps: object) -> np.ndarray:
    values = np.asarray(stamps)
    return split(values if values.dtype == object else values.astype("M8[s]")).seconds // DAY


@dataclass(frozen=True)
class Periods:
    """Days are counted as a timeline counts them. An edge is the first day of what follows it."""

    labels: np.ndarray  # the day that pandas names each period by
    edges: np.ndarray
    piece_edges: np.ndarray

    @classmethod
    def of(cls, inputs: Inputs, frequency: str) -> Periods:
        timeline = inputs.timeline
        time, days = inputs.ds.variables[timeline.name], timeline.steps["day"][timeline.order]
        first, last = instants_at(time, DAY * days[[0, -1]].astype(np.int64))
        kind: dict[str, Any] = {
            "calendar": timeline.dates.calendar,
            "use_cftime": hasattr(first, "calendar"),
        }
        try:
            *_, next_start, end = xr.date_range(last, periods=4, freq=frequency, **kind)
            if end - next_start < datetime.timedelta(days=1):
                raise ValueError("it is shorter than a day")
            every_day = xr.date_range(first, end, freq="D", **kind)
            groups = xr.Dataset(coords={"time": every_day}).resample(time=frequency).groups
        except (ValueError, TypeError) as error:
            raise SolradError(
                f"{frequency!r} is no frequency to add days up by ({error}). Give one such as 'MS' "
                "for months, 'YS' for years, 'YS-OCT' for water years, 'QS-DEC' or '10D'."
            ) from error
        labels = _day_numbers(list(groups))
        numbers = days[0] + np.arange(len(every_day))
        edges = np.array([numbers[group][0] for group in groups.values()])
        if edges[1] < labels[1]:  # a period is named by its last day
            before = xr.date_range(end=next(iter(groups)), periods=2, freq=frequency, **kind)
            edges[0] = _day_numbers(before)[0] + 1
        else:
            edges[0] = labels[0]
        count = int(np.count_nonzero(edges <= days[-1]))
        covered = np.arange(edges[0], edges[count])
        months = covered[split(instants_at(time, DAY * covered)).day == 1]
        return cls(labels[:count], edges[: count + 1], np.union1d(edges[: count + 1], months))

    @property
    def first_pieces(self) -> np.ndarray:
        """Of each period, and then the count of all."""
        return np.searchsorted(self.piece_edges, self.edges)
