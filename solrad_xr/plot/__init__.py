"""`ds.solrad.plot`. Matplotlib is imported when a figure is first drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.plot import maps, series, skill, year
from solrad_xr.quality.fill import fill
from solrad_xr.quality.qc import Thresholds, qc
from solrad_xr.radiation.estimate import UNITS
from solrad_xr.scoring.compare import Study, compare
from solrad_xr.scoring.scores import as_estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plots:
    """Each method returns a matplotlib Figure, and makes its own result if given none."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def scatter(
        self,
        estimate: xr.DataArray | xr.Dataset | str | None = None,
        *,
        on: str = "radiation",
        **inputs: Any,
    ) -> Figure:
        """Draw estimated against measured radiation, with the 1:1 and regression lines.

        Parameters
        ----------
        estimate : xarray.DataArray, xarray.Dataset or str, optional
            An array, a fit or a model. By default `estimate()`.
        on : {"radiation", "clearness"}, default "radiation"
            Draw Rs, or K.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.solrad.plot.scatter("worldwide")
        """
        return skill.scatter(Inputs(self._ds, inputs), estimate, on)

    def monthly(self, *estimates: xr.DataArray | xr.Dataset | str, **inputs: Any) -> Figure:
        """Draw the mean of each month of the year, as measured and as estimated.

        Parameters
        ----------
        *estimates : xarray.DataArray, xarray.Dataset or str
            Arrays, fits or models. By default `estimate()`.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.solrad.plot.monthly("angstrom", "hargreaves")
        """
        return skill.monthly(Inputs(self._ds, inputs), estimates or [None])

    def sunshine(self, **inputs: Any) -> Figure:
        """Draw the measured radiation against sunshine, and K against s.

        Parameters
        ----------
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.solrad.plot.sunshine()
        """
        return skill.sunshine(Inputs(self._ds, inputs))

    def ranking(self, scores: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """Draw models in order, with each one's squared error in its three parts.

        Parameters
        ----------
        scores : xarray.Dataset, optional
            From `compare`, which is run by default.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.solrad.plot.ranking(ds.solrad.compare(["angstrom", "chen"]))
        """
        return skill.ranking(
            compare(Inputs(self._ds, inputs), Study()) if scores is None else scores
        )

    def series(self, filled: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """Draw a record with its filled days, or an overview of more than four.

        Parameters
        ----------
        filled : xarray.Dataset, optional
            From `fill`, which is run by default.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.isel(station=0).solrad.plot.series()
        """
        found = Inputs(self._ds, inputs)
        return series.series(
            found, fill(found, None, Sun.named(), Thresholds()) if filled is None else filled
        )

    def year(self, normals: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """Draw the months of the mean year with their bounds. Over six locations are averaged.

        Parameters
        ----------
        normals : xarray.Dataset, optional
            From `normals("month")`. By default that gives daily means.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.drop_vars("rsds").isel(station=0).solrad.plot.year()
        """
        made = self._ds.solrad.normals(units=UNITS, **inputs) if normals is None else normals
        return year.year(made)

    def qc(self, checked: xr.Dataset | None = None, **inputs: Any) -> Figure:
        """Draw the clear sky, the flagged days and the factor, or an overview of many records.

        Parameters
        ----------
        checked : xarray.Dataset, optional
            From `qc`, which is run by default.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.isel(station=0).solrad.plot.qc()
        """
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
        """Draw an array on a map of the grid or stations, averaged over its other dimensions.

        Parameters
        ----------
        values : xarray.DataArray, xarray.Dataset or str, optional
            An array, or a result with `rsds`. A fit, a model's name or nothing stands for that
            estimate.
        stations : xarray.Dataset, optional
            Such as those given to `blend`. Those that reported on the map's dates are marked.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        matplotlib.figure.Figure
            Which can be shown or saved.

        Examples
        --------
        >>> figure = ds.solrad.plot.map("worldwide", stations=ds)
        """
        found = Inputs(self._ds, inputs)
        if isinstance(values, xr.Dataset) and "rsds" in values:
            values = values["rsds"]
        values = values if isinstance(values, xr.DataArray) else as_estimate(found, values)
        return maps.draw(found, values, None if stations is None else Inputs(stations, {}))
