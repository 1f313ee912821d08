"""
Monthly means
=============

Noori, Teymourtash and Zafarmand's study: monthly means, against Frère and McCulloch.

Run it as ``python examples/monthly_means.py [FILE.nc]`` (daily values; synthetic by default).
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import solrad_xr

ds = xr.load_dataset(sys.argv[1]) if sys.argv[1:] else solrad_xr.demo_dataset()
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor
found = ds.solrad.inputs()["variable"]
daily = ds[[found["sunshine"], found["rsds"]]]
daily = daily.where(daily.to_dataarray().notnull().all("variable"))
months = daily.resample(time="MS")
monthly = months.mean(keep_attrs=True).where(months.count() >= 25)
for variable in monthly.values():
    variable.attrs["cell_methods"] = "time: mean"

models = ["angstrom", "linear_sunshine", "frere", "mcculloch:mcculloch", "angstrom:fao56"]
scores = monthly.solrad.compare(models, astronomy="cooper", lat=ds[found["lat"]])
means = scores.mean([dim for dim in scores.dims if dim != "model"])
columns = ["rmse", "md", "rmse_percent", "mbe_percent", "relative_error"]
print("Means over the stations")
print(means.to_dataframe()[columns].sort_values("rmse").round(3).to_string())

monthly.solrad.plot.scatter("angstrom", lat=ds[found["lat"]])
plt.show()
