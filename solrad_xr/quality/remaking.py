"""Making a record's terms and reference again, around the days whose weather was mended."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solrad_xr.blending import survey
from solrad_xr.catalog import background
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import evaluate
from solrad_xr.physics.flags import AUXILIARY
from solrad_xr.quality.faults import auxiliary, record

# The rows from which the others can be made again, and the roles that each may stand for.
_SOURCES = {
    record.RSDS: ("rsds",),
    record.Z: ("elevation",),
    record.BLEND: survey.FOR_CHECKS[:1],
    record.OTHERS: (*survey.FOR_CHECKS[1:], background.NAME),
    record.BACKED: ("backed", background.NAME),
    **{auxiliary.ROWS[name]: roles for name, roles in AUXILIARY.items()},
}


@dataclass(frozen=True)
class Remaker:
    """For the rows that `program` made of `block`, with its steps in `order`."""

    program: Program
    block: Block
    order: np.ndarray

    def __call__(
        self, first: int, rows: np.ndarray, sites: np.ndarray, changed: np.ndarray
    ) -> None:
        """Renew the sites' rows as far as the `changed` steps are felt.

        The rows begin at the block's location `first`.
        """
        reach, distance = max(map(abs, self.program.lags), default=0), self._days_from(changed)
        needed = np.flatnonzero(distance <= 2 * reach)
        steps, felt = self.block.steps[self.order[needed]], distance[needed] <= reach
        steps["bin"][~felt] = -1
        given = {x[0]: k for k, x in _SOURCES.items() if self.block.fields.keys() & set(x)}
        given |= {"Ra": record.RA, "N": record.DAYLENGTH}
        fields = {name: (rows[k, sites[:, None], needed], 1.0, 0.0) for name, k in given.items()}
        if background.ERROR in self.block.fields:
            error = np.broadcast_to(self.block.fields[background.ERROR][0], self.block.shape)
            error = error.take(0, self.block.axis).ravel()
            fields[background.ERROR] = error[first + sites, None], 1.0, 0.0
        block = Block((len(sites), len(steps)), 1, fields, steps, self.block.cycle)
        renewed = evaluate(self.program, block, np.float64)
        rows[:, sites[:, None], needed[felt]] = np.moveaxis(renewed, -1, 0)

    def _days_from(self, changed: np.ndarray) -> np.ndarray:
        """From each step to the nearest that has changed."""
        day = self.block.steps["day"][self.order]
        marked = np.concatenate([[-np.inf], day[changed], [np.inf]])
        following = np.cumsum(changed) + 1
        return np.minimum(day - marked[following - 1], marked[following] - day)
