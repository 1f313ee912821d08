"""
Terrain
=======

One station's December, on hills that shade one another. All the data is synthetic. Run it as
``python examples/terrain.py``.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import solrad_xr

weather = solrad_xr.demo_dataset().isel(station=0).sel(time="2015-12")
axes = {"lat": np.linspace(37.24, 37.36, 240), "lon": np.linspace(49.5, 49.7, 320)}
dem, rng = xr.Dataset(coords=axes), np.random.default_rng(1)
waves = rng.normal(size=(40, 2)) * np.geomspace(30, 300, 40)[:, None]
dem["elevation"] = 6000 - sum(
    12_000 / np.hypot(a, b) * abs(np.sin(a * dem.lat + b * dem.lon)) for a, b in waves
)

land = dem.solrad.terrain()
field = weather.solrad.tilted(terrain=land)
print(
    f"Open ground: {float(weather.rsds.mean()):.1f}. Hills: {float(field.mean()):.1f} {field.units}"
)
field.to_dataset().solrad.plot.map(field)
plt.show()
