"""A map of a grid or of stations."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.background.dates import shared_steps
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.errors import SolradError
from solrad_xr.inputs.labels import align, identifiers
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.plot.style import UNITS, new_figure, text
from solrad_xr.radiation.estimate import UNITS as PLAIN_UNITS
from solrad_xr.spatial.distance import places


def _dates_of(values: xr.DataArray) -> Timeline | None:
    with contextlib.suppress(SolradError):
        return Inputs(values.coords.to_dataset(), {"step": "daily"}).timeline
    return None


def _reporting(stations: Inputs, dates: Timeline | None) -> np.ndarray:
    """The places of those with radiation or sunshine on any of the dates."""
    where, found = places(stations, purpose="A map of stations"), None
    roles = ["rsds", *(role for (role,) in SUNSHINE)]
    for values in stations.as_stored(roles).values() if dates and stations.time_dim else ():
        assert dates is not None
        during = xr.Variable(stations.timeline.dim, shared_steps(dates, stations.timeline) >= 0)
        reported = (values.notnull() & during).any([stations.timeline.dim])
        found = reported if found is None else found | reported
    kept = True if found is None else found.set_dims(where[..., 0].sizes).values.ravel()
    return where.values.reshape(-1, 3)[np.broadcast_to(kept, where.size // 3)]


def draw(inputs: Inputs, values: xr.DataArray, stations: Inputs | None = None) -> Any:
    where = places(inputs, purpose="A map")
    sizes = {dim: where.sizes[dim] for dim in where.dims[:-1]}
    averaged = [dim for dim in values.dims if dim not in sizes]
    mean = align(values, inputs.ds, "The array").mean(averaged).variable.set_dims(sizes).values
    lat, lon = where.values[..., 0], where.values[..., 1]
    if not np.isfinite(lat + lon + mean).any():
        raise SolradError(
            "No location has both a position and a value, so there is nothing to map."
        )
    if np.nanmax(lon) - np.nanmin(lon) > 180:  # keep a region across a seam in one piece
        lon = min(
            (lon, lon % 360, (lon + 180) % 360 - 180),
            key=lambda x: round(np.nanmax(x) - np.nanmin(x)),
        )

    figure, (ax,) = new_figure(7.5, 6)
    if meshed := mean.ndim == 2 and min(mean.shape) > 1 and np.isfinite(lat + lon).all():
        drawn = ax.pcolormesh(lon, lat, mean, shading="nearest", cmap="viridis", rasterized=True)
    else:
        size = np.clip(8000 / mean.size, 4, 90)
        drawn = ax.scatter(
            lon, lat, c=mean, s=size, cmap="viridis", edgecolors="white", linewidths=0.3
        )
        ax.margins(0.12)
        _name_stations(ax, inputs, sizes, lon, lat)
    dates = _dates_of(values)
    if stations is not None and len(sites := _reporting(stations, dates)):
        north, east = sites.T[:2]
        ax.autoscale_view()
        ax.autoscale(False)  # the field's extent stays
        east = (east - np.nanmean(lon) + 180) % 360 - 180 + np.nanmean(lon)
        marks = {"c": "white", "edgecolors": "black", "marker": "^", "label": "Stations"}
        ax.scatter(east, north, s=np.clip(8000 / east.size, 8, 60), **marks)
        ax.legend(loc="lower left")
    ax.set_aspect(
        1 / max(np.cos(np.radians(np.nanmean(lat))), 0.2), adjustable="box" if meshed else "datalim"
    )
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    name, units = (
        values.attrs.get("long_name", values.name or "Value"),
        values.attrs.get("units", "1"),
    )
    period = " to ".join(dict.fromkeys(dates.period().split("/"))) if dates else ""
    over = [str(x) for x in averaged if values.sizes[x] > 1 and not (dates and x == dates.dim)]
    period = f"mean of {period}" if " to " in period else period
    said = ", ".join(filter(None, [period, f"mean over {', '.join(over)}" * bool(over)]))
    ax.set_title(text(f"{name}\n{said}".strip()), loc="left")
    figure.colorbar(
        drawn,
        ax=ax,
        shrink=0.8,
        label=UNITS if units == PLAIN_UNITS else text(name if units == "1" else units),
    )
    return figure


def _name_stations(
    ax: Any, inputs: Inputs, sizes: dict[Any, int], lon: np.ndarray, lat: np.ndarray
) -> None:
    """Label a small network's stations, where they stand far enough apart."""
    names = identifiers(inputs.ds, next(iter(sizes))) if len(sizes) == 1 else None
    if names is None or len(names) > 25:
        return
    span = max(np.nanmax(lon) - np.nanmin(lon), np.nanmax(lat) - np.nanmin(lat))
    crowded = (
        (abs(lon[:, None] - lon) < 0.15 * span) & (abs(lat[:, None] - lat) < 0.03 * span)
    ).sum(axis=1) > 1
    for name, x, y in zip(names[~crowded], lon[~crowded], lat[~crowded], strict=True):
        ax.annotate(text(name), (x, y), (0, 7), textcoords="offset points", ha="center", fontsize=8)
