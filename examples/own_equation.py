"""
Your own equation
=================

An equation of your own, ranked against the built-in ones on held-out years.

Run it as ``python examples/own_equation.py [FILE.nc]`` (synthetic data by default).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import solrad_xr


@solrad_xr.equation("K = a + b·√s + c·s")
def root_sunshine(s, a, b, c):
    return a + b * np.sqrt(s) + c * s


ds = xr.load_dataset(sys.argv[1]) if sys.argv[1:] else solrad_xr.demo_dataset()
rmse = ds.solrad.compare()["rmse"]
ranking = rmse.mean([dim for dim in rmse.dims if dim != "model"]).to_series().sort_values()
print(ranking.dropna().round(3).to_string())
print(f"\nroot_sunshine comes {ranking.index.get_loc('root_sunshine') + 1} of {ranking.count()}")

ds.solrad.plot.scatter(ds.solrad.calibrate("root_sunshine"))
plt.show()
