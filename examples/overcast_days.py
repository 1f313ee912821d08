"""
Overcast days
=============

Fooladmand and Hadipour's study: does it help to fit days without sunshine apart?

Run it as ``python examples/overcast_days.py [FILE.nc]`` (synthetic data by default).
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

import solrad_xr

ds = xr.load_dataset(sys.argv[1]) if sys.argv[1:] else solrad_xr.demo_dataset()
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor
early = ds.time.dt.year <= ds.time.dt.year.quantile(0.6)
train, test = ds.sel(time=early), ds.sel(time=~early)
stations = [dim for dim in ds.solrad.estimate().dims if dim != "time"]

tables = {}
for model in ("angstrom", "sunshine_root_range", "hargreaves", "hargreaves_intercept", "linear_ra"):
    for way, by in (("together", None), ("apart", "sky")):
        scores = test.solrad.evaluate(train.solrad.calibrate(model, by=by), by="sky", pool=stations)
        tables[model, way] = scores.to_dataframe()[["count", "rmse", "crm"]]
print(pd.concat(tables, names=["model", "fitted"]).unstack("sky").round(3).to_string())

test.solrad.plot.scatter(train.solrad.calibrate("angstrom", by="sky"))
plt.show()
