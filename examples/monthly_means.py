"""
Monthly means
=============

Noori, Teymourtash and Zafarmand's study: monthly means, against Frère and McCulloch.

Run it as ``python examples/monthly_means.py [FILE [LATITUDE]]``, on any file that solrad reads. By
default the data is synthetic. The values may be daily or monthly.
"""

import sys

import matplotlib.pyplot as plt

import solrad_xr

files, lat = sys.argv[1:2], float(sys.argv[2]) if sys.argv[2:] else None
ds = solrad_xr.open_files(files, lat=lat).load() if files else solrad_xr.demo_dataset()
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor
found = ds.solrad.inputs()
monthly = ds[[found.variable["sunshine"], "rsds"]].assign_coords(lat=ds[found.variable["lat"]])
if found.stands_for["rsds"].startswith("daily"):
    months = monthly.where(monthly.to_dataarray().notnull().all("variable")).resample(time="MS")
    monthly = months.mean(keep_attrs=True).where(months.count() >= 25)
    for variable in monthly.values():
        variable.attrs["cell_methods"] = "time: mean"

models = ["angstrom", "linear_sunshine", "frere", "mcculloch:mcculloch", "angstrom:fao56"]
scores = monthly.solrad.compare(models, astronomy="cooper")
table = scores.sel(model=models[:2]).solrad.coefficients().filter(regex="station|equation|r2")
print(table.round(3).to_string(index=False))

means = scores.mean([dim for dim in scores.dims if dim != "model"])
columns = ["rmse", "md", "rmse_percent", "mbe_percent", "relative_error", "r"]
print("\nMeans over the stations")
print(means.to_dataframe()[columns].sort_values("rmse").round(3).to_string())

train, test = (monthly.sel(time=slice(*x.split("/"))) for x in (scores.train, scores.test))
fit = train.solrad.calibrate("angstrom", astronomy="cooper")
test.solrad.plot.monthly(fit, "frere", "mcculloch")
train.solrad.plot.sunshine()
plt.show()
