"""`ds.solrad.plot`. Matplotlib is imported when a figure is first drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.plot import maps, series, skill
from solrad_xr.quality.fill import fill
from solrad_xr.quality.qc import Thresholds, qc
from solrad_xr.scoring.compare import Study, compare
from solrad_xr.scoring.scores import as_estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plots:
    """Each method returns a matplotlib Figure, and makes its own result if given none."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def scatter(
        self, estimate: xr.DataArray | xr.Dataset | str | None = None, **inputs: Any
    ) -> Figure:
        """An array, a fit or a model against measured radiation, with the 1:1 line and scores."""
        return skill.scatter(Inputs(self._ds, inputs), estimate)

    def ranking(self, scores: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """A result of `compare`, best first, with each model's MSD split into its three parts."""
        return skill.ranking(
            compare(Inputs(self._ds, inputs), Study()) if scores is None else scores
        )

    def series(self, filled: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """A result of `fill`, with filled days marked. Over four locations make one overview."""
        found = Inputs(self._ds, inputs)
        return series.series(
            found, fill(found, None, Sun.named(), Thresholds()) if filled is None else filled
        )

    def qc(self, checked: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """A result of `qc`: the clear sky, flagged days and factor; or an overview of many."""
        found = Inputs(self._ds, inputs)
        return series.quality(
            found, qc(found, Sun.named(), Thresholds()) if checked is None else checked
        )

    def map(
        self,
        values: xr.DataArray | xr.Dataset | str | None = None,
        stations: xr.Dataset | None = None,
        **inputs: Any,
    ) -> Figure:
        """Any array on a map of the grid or stations, averaged over its other dimensions.

        A fit, a model's name or nothing stands for that estimate.
        """
        found = Inputs(self._ds, inputs)
        if isinstance(values, xr.Dataset) and "rsds" in values:
            values = values["rsds"]
        values = values if isinstance(values, xr.DataArray) else as_estimate(found, values)
        return maps.draw(found, values, None if stations is None else Inputs(stations, {}))
