"""Cutting the records of a few locations into pieces, which then pass for many locations."""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.windowed import Schedule


class Fold:
    """The calendar of a schedule without repeated dates, in pieces that lie side by side.

    Each piece has a margin of its neighbours' days at both ends, so no result changes.
    """

    def __init__(self, whole: Schedule, pieces: int) -> None:
        margin = whole.reach + 1  # a window's days, and the neighbour of its last
        gaps = np.diff(whole.dates, prepend=whole.dates[0]).clip(max=margin)  # more is no different
        self.length = int(gaps.sum()) // pieces + 1  # of a piece, without its margins
        self._whole, self._pieces, self._margin, self._places = whole, pieces, margin, gaps.cumsum()

    @property
    def schedule(self) -> Schedule:
        """One that serves every piece."""
        days = np.arange(self.length + 2 * self._margin)
        return Schedule.of(days, days[self._margin : -self._margin], self._whole.reach)

    def folded(self, inputs: np.ndarray) -> np.ndarray:
        """From (input, step, location) to (input, day, piece and location)."""
        calendar = np.full(self._pieces * self.length + 2 * self._margin, -1)
        calendar[self._margin + self._places] = self._whole.dated[:, 0]
        days = np.arange(self.length + 2 * self._margin)
        steps = calendar[days[:, None] + self.length * np.arange(self._pieces)]
        found = inputs.take(steps, axis=1)
        found[:, steps < 0] = np.nan
        return found.reshape(len(inputs), len(days), -1)

    def unfold(self, found: np.ndarray, out: np.ndarray) -> None:
        """From (day, piece and location) to the wanted steps of (step, location)."""
        place, wanted = np.empty(len(out), np.intp), self._whole.wanted[:, 0]
        place[self._whole.dated[:, 0]] = self._places
        piece, day = np.divmod(place[wanted], self.length)
        out[wanted] = found.reshape(len(found), self._pieces, -1)[self._margin + day, piece]
