"""
Neural nets
===========

Bayat and Mirlatifi's study: quality control, then five networks against five equations.

Run it as ``python examples/networks.py [FILE.nc]`` (one synthetic station by default).
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import solrad_xr

ds = xr.load_dataset(sys.argv[1]) if sys.argv[1:] else solrad_xr.demo_dataset().isel(station=0)
checked = ds.solrad.qc()
print(f"Flagged: {float((checked.flag > 0).mean()):.1%} of days")
print(f"Sensor factor: {float(checked.factor.min()):.2f} to {float(checked.factor.max()):.2f}\n")

networks = [f"ann{number}" for number in range(1, 6)]
equations = ["angstrom", "cubic", "hargreaves", "annandale", "mahmood_hubbard"]
scores = checked.solrad.compare(networks + equations)
means = scores.mean([dim for dim in scores.dims if dim != "model"])
print("Means over the stations")
print(
    means.to_dataframe()[["family", "rmse", "mbe", "r2"]].sort_values("rmse").round(3).to_string()
)

ds.solrad.plot.ranking(scores)
plt.show()
