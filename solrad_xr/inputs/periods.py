"""Steps of several days, short of a month: which days each one covers."""

from __future__ import annotations

import numpy as np

from solrad_xr.inputs.dates import DAY, Dates

USUAL = (5, 7, 8, 10, 14, 15)  # days. Stamps at another even spacing are taken for single days
LONGEST = 62
_FEWEST = 4  # steps that show a spacing
_SUNDAY = 3  # the remainder of its count of days from 1970


def _within_months(dates: Dates, length: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The pentads, dekads or halves of each month, if the stamps lie alike in each of them."""
    last = 30 // length - 1
    number = np.minimum((dates.day - 1) // length, last)
    offset = dates.day - 1 - number * length
    days = np.where(number == last, dates.days_in_month - last * length, length)
    placed = any(np.ptp(place) <= slack for place, slack in ((offset, 0), (days - offset, 0)))
    placed |= bool(np.ptp(offset) <= 1 and offset.min() > 0 and np.ptp(dates.month))
    return (dates.seconds // DAY - offset, days) if 30 % length == 0 and placed else None


def spacing(dates: Dates) -> int:
    """The USUAL number of days between the stamps, or 0."""
    gaps = np.diff(np.unique(dates.seconds // DAY))
    if len(gaps) < _FEWEST - 1 or gaps.min() < 2 or not dates.known.all():
        return 0
    usual = min(USUAL, key=lambda length: abs(length - np.median(gaps)))
    near = (abs(gaps - usual) <= 1).mean() > 0.7
    return usual * ((gaps == usual).mean() > 0.8 or bool(near and _within_months(dates, usual)))


def covered(dates: Dates, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each step's first day and its count of days, where there are no bounds to say.

    A stamp is its step's first day, unless all are Sundays, with which pandas ends its weeks.
    """
    if found := _within_months(dates, length):
        return found
    first = dates.seconds // DAY
    if length % 7 == 0 and (first % 7 == _SUNDAY).all():
        return first - length + 1, np.full(len(first), length)
    starts, at = np.unique(first, return_inverse=True)
    gaps = np.append(np.diff(starts), length)  # some products start anew each year
    return first, np.where(gaps <= length + 1, gaps, length)[at]
