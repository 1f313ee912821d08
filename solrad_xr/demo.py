"""A synthetic archive for trying the package. None of it was measured."""

from __future__ import annotations

import numpy as np
import xarray as xr

from solrad_xr.inputs.roles import role_attrs
from solrad_xr.radiation.synthetic import synthetic_weather

_STATIONS = {  # latitude, longitude, elevation
    "Synthetic coast": (37.3, 49.6, 10.0),
    "Synthetic plain": (36.3, 50.0, 900.0),
    "Synthetic plateau": (35.8, 51.0, 1300.0),
    "Synthetic valley": (36.7, 48.5, 700.0),
    "Synthetic lake": (37.6, 47.1, 1250.0),
    "Synthetic town": (34.9, 49.7, 1100.0),
}


def demo_dataset() -> xr.Dataset:
    """Make six synthetic stations over ten years, under clouds that neighbours share.

    Returns
    -------
    xarray.Dataset
        Weather and radiation, with a few gaps. It is always the same, and none of it was measured.

    Examples
    --------
    >>> solrad_xr.demo_dataset().sizes["station"]
    6
    """
    lat, lon, elevation = np.array(list(_STATIONS.values())).T
    ds = synthetic_weather(lat, elevation, years=10, lon=lon)
    rng = np.random.default_rng(1)
    for station in range(len(lat)):
        for start in rng.integers(0, ds.sizes["time"], 8):
            ds["rsds"][start : start + rng.integers(3, 30), station] = np.nan
    names = ("station", list(_STATIONS), {"cf_role": "timeseries_id"})
    return ds.assign_coords(station=names, lon=("station", lon, role_attrs("lon"))).assign_attrs(
        title="Synthetic station archive",
        source="Synthetic data from solrad_xr.demo_dataset(). Nothing here was measured.",
        frequency="day",
        featureType="timeSeries",
        Conventions="CF-1.10",
    )
