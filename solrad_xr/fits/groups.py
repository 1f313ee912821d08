"""The groupings that `by=` can name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solrad_xr.catalog.terms import SUNSHINE, Need
from solrad_xr.errors import Fix, SolradError, unknown
from solrad_xr.inputs.dates import Dates
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.maths import NAN, where
from solrad_xr.kernels.program import Builder, Term


@dataclass(frozen=True)
class Grouping:
    """Groups follow the calendar, or else the sky, which differs from place to place."""

    name: str
    labels: tuple[str | int, ...]
    of_dates: Callable[[Dates], np.ndarray] | None = None

    @property
    def by_sky(self) -> bool:
        return self.name == "sky"

    @property
    def needs(self) -> list[Need]:
        return [SUNSHINE] if self.by_sky else []

    @property
    def sides(self) -> list[int | None]:
        """The passes over the data that it takes: one for each sky, or one for all."""
        return [0, 1] if self.by_sky else [None]

    @property
    def calendar_groups(self) -> int:
        return len(self.labels) if self.of_dates else 1

    def codes(self, timeline: Timeline) -> np.ndarray:
        """The calendar group of each step, or -1 where it has no date."""
        dates = timeline.dates
        if timeline.step == "monthly":  # a month belongs where its middle does
            dates = replace(dates, day=np.full_like(dates.day, 15))
        return np.where(dates.known, self.of_dates(dates) if self.of_dates else 0, -1)


def _astronomical_season(dates: Dates) -> np.ndarray:
    starts = [321, 622, 923, 1222]
    return (np.searchsorted(starts, dates.month * 100 + dates.day, "right") - 1) % 4


WHOLE = Grouping("none", ("all",))
SEASON = Grouping("season", ("DJF", "MAM", "JJA", "SON"), lambda dates: dates.month % 12 // 3)
GROUPINGS = {
    grouping.name: grouping
    for grouping in (
        SEASON,
        Grouping(
            "astronomical_season", ("spring", "summer", "autumn", "winter"), _astronomical_season
        ),
        Grouping("month", tuple(range(1, 13)), lambda dates: dates.month - 1),
        Grouping("sky", ("overcast", "sunny")),
    )
}


def find_grouping(by: object, timeline: Timeline | None = None) -> Grouping:
    if by is None:
        return WHOLE
    if not isinstance(by, str) or by not in GROUPINGS:
        raise unknown("grouping", by, GROUPINGS)
    if by == "sky" and timeline is not None and timeline.step != "daily":
        raise SolradError(
            f"Grouping by sky sorts single days, and these values are {timeline.step}. Pass ",
            Fix("option", "by", "season"),
            ".",
        )
    return GROUPINGS[by]


def under_sky(n: float, overcast: float, sunny: float) -> float:
    return where(n == 0, overcast, where(n > 0, sunny, NAN))


def on_side(code: Builder, value: Term, side: int | None) -> Term:
    """Write `value` as NaN under the other sky."""
    if side is None:
        return value
    return code.call(under_sky, overcast=NAN if side else value, sunny=value if side else NAN)
