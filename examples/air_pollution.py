"""
Air pollution
=============

Mostafazadeh, Behmanesh and Rezaverdinejad's study: Ångström corrected for air pollution.

Run it as ``python examples/air_pollution.py [FILE.nc]`` (synthetic data by default).

The file needs an air quality index, or pollutants to compute one from.
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import solrad_xr

ds = xr.load_dataset(sys.argv[1]) if sys.argv[1:] else solrad_xr.demo_dataset()
if "aqi" not in ds.solrad.inputs().index:
    ds["aqi"] = ds.solrad.aqi("iran").aqi

models = ["angstrom", "aqi_linear", "aqi_exponential", "aqi_logarithmic"]
measured = ds.solrad.qc().rsds
for on in ("clearness", "radiation"):  # the paper scores clearness
    scores = ds.solrad.compare(models, on=on, rsds=measured)
    means = scores.mean([dim for dim in scores.dims if dim != "model"])
    print(f"\nScored on {on}, as means over the stations")
    print(means.to_dataframe()[["rmse", "mabe", "mbe", "r2"]].round(4).to_string())

ds.solrad.plot.ranking(scores)
plt.show()
