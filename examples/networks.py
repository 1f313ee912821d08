"""
Neural nets
===========

Bayat and Mirlatifi's study: quality control, then five neural nets against five equations.

Run it as ``python examples/networks.py [FILE [LATITUDE]]``, on any file that solrad reads. By
default the data is synthetic.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import solrad_xr

files, lat = sys.argv[1:2], float(sys.argv[2]) if sys.argv[2:] else None
ds = (
    solrad_xr.open_files(files, lat=lat).load()
    if files
    else solrad_xr.demo_dataset().isel(station=0)
)
checked = ds.solrad.qc()
print(f"Flagged: {float((checked.flag > 0).mean()):.1%} of days")
print(f"Sensor factor: {float(checked.factor.min()):.2f} to {float(checked.factor.max()):.2f}\n")

# The first half of the record trains. Each equation is also scored as it was published.
early = np.arange(checked.sizes["time"]) < checked.sizes["time"] // 2
equations = ["angstrom", "cubic", "hargreaves", "mahmood_hubbard"]
equations += ["annandale"] * ("elevation" in ds.solrad.inputs().index)
published = [f"{name}:{solrad_xr.models().default[name]}" for name in equations]
nets = [f"ann{number}" for number in range(1, 6)]
scores = checked.solrad.compare(published + equations + nets, train=early)

table = scores.sel(model=equations).solrad.coefficients().filter(regex="station|model|equation")
print(table.to_string(index=False))
means = scores.mean([dim for dim in scores.dims if dim != "model"])
print("\nMeans over the stations")
columns = ["calibrated", "r", "rmse", "mabe", "mbe"]
print(means.to_dataframe()[columns].sort_values("rmse").round(3).to_string())

train, test = checked.isel(time=early), checked.isel(time=~early)
ds.solrad.plot.qc(checked)
ds.solrad.plot.sunshine()
for model in (train.solrad.calibrate("ann5"), train.solrad.calibrate("hargreaves"), "angstrom"):
    test.solrad.plot.scatter(model)
plt.show()
