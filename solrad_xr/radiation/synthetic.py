"""Synthetic weather, for the demonstration and for probing fits. None of it was measured."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import role_attrs
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.astronomy import astronomy

CLOUD_REACH = 700.0  # km


def synthetic_weather(
    lat: np.ndarray, elevation: np.ndarray, years: int, seed: int = 0, lon: np.ndarray | None = None
) -> xr.Dataset:
    """Daily values from 2011 on, in which one persistent cloudiness drives everything else.

    With `lon`, near stations share it. The interval of a transferred fit rests on the weather
    without, so that must stay as it is.
    """
    time = pd.date_range("2011-01-01", f"{2010 + years}-12-31")
    coords = {
        "lat": ("station", lat, role_attrs("lat")),
        "elevation": ("station", elevation, role_attrs("elevation")),
    }
    ds = xr.Dataset(coords={"time": time, **coords})
    sun, rng = astronomy(Inputs(ds, {}), Sun.named()), np.random.default_rng(seed)

    def noise(size: float, memory: float = 0.0) -> np.ndarray:
        values = rng.normal(0, size, (len(time), len(lat)))
        for day in range(1, len(time) if memory else 0):
            values[day] = memory * values[day - 1] + np.sqrt(1 - memory**2) * values[day]
        return values

    summer = -np.cos(2 * np.pi * (time.day_of_year.to_numpy()[:, None] - 15) / 365) * np.sign(lat)
    cloud = noise(0.33, 0.5)
    if lon is not None:
        km = 111 * np.hypot(
            lat - lat[:, None], (lon - lon[:, None]) * np.cos(np.radians(lat.mean()))
        )
        cloud = cloud @ np.linalg.cholesky(np.exp(-km / CLOUD_REACH)).T
    s = np.clip(0.45 + elevation / 10_000 + 0.15 * summer + cloud, 0, 0.95)
    mean = 38 - 0.55 * abs(lat) - 0.005 * elevation + 10 * summer + noise(2.5, 0.8)
    spread = np.maximum(4.5 + 9 * s + elevation / 1000 + noise(1.8), 0.5)
    aqi = np.clip(75 * np.exp(-0.2 * summer + noise(0.35, 0.7)), 5, 400)
    clearness = (
        0.17 + elevation / 50_000 + 0.36 * s + 0.14 * np.sqrt(s) + 0.006 * spread - 0.0004 * aqi * s
    )
    values = {
        "sunshine": s * sun["daylength"].values,
        "tasmax": mean + spread / 2,
        "tasmin": mean - spread / 2,
        "tas": mean + noise(0.4),
        "pr": np.maximum(0.25 - s + noise(0.12), 0) * 30,
        "clt": 100 * np.clip(1 - s + noise(0.1), 0, 1),
        "aqi": aqi.round(),
        "rsds": np.clip(clearness + noise(0.025), 0.04, 0.76) * sun["ra"].values,
    }
    return ds.assign(
        {
            role: (("time", "station"), x.astype(np.float32), role_attrs(role))
            for role, x in values.items()
        }
    )
