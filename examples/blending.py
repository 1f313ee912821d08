"""
Blending
========

A front that thermometers barely see, and that forty pyranometers put on the map. All the data is
synthetic. Run it as ``python examples/blending.py``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import solrad_xr  # noqa: F401

rng = np.random.default_rng(4)
axes = {"lat": np.linspace(44, 49, 100), "lon": np.linspace(0, 8, 110)}
grid = xr.Dataset(coords={"time": pd.date_range("2020-05-01", periods=90), **axes})

drift = xr.DataArray(rng.uniform(0, 7, 90), dims="time")
front = np.tanh(2 * np.sin(drift + 0.8 * grid.lat + 0.5 * grid.lon + 0.5 * np.sin(grid.lon)))
truth = ((0.48 + 0.22 * front) * grid.solrad.astronomy().ra).assign_attrs(units="MJ m-2 d-1")
air_mass = xr.DataArray(rng.normal(0, 1.5, 90), dims="time")
grid["tasmin"] = (10 + 0 * front).assign_attrs(units="degC")
grid["tasmax"] = (20 + air_mass + 2 * front).assign_attrs(units="degC")

sites = {dim: xr.DataArray(rng.choice(x, 40), dims="station") for dim, x in axes.items()}
stations = grid.assign(rsds=truth).sel(sites)

maps = {
    "From temperature": grid.solrad.estimate(),
    "Blended with 40 stations": grid.solrad.blend(stations).rsds,
    "The synthetic truth": truth,
}
figure, panels = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
for panel, (title, rs) in zip(panels, maps.items(), strict=True):
    print(f"{title}: RMSE {np.sqrt(((rs - truth) ** 2).mean()):.1f} MJ m-2 d-1")
    mesh = panel.pcolormesh(rs.lon, rs.lat, rs.isel(time=45), vmin=10, vmax=30, cmap="cividis")
    panel.set(title=title, xlabel="°E")
panels[0].set_ylabel("°N")
panels[1].scatter(stations.lon, stations.lat, s=18, color="white", edgecolor="black")
figure.colorbar(mesh, ax=panels, label="Radiation on one day, MJ m⁻²")
plt.show()
