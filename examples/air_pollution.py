"""
Air pollution
=============

Mostafazadeh, Behmanesh and Rezaverdinejad's study: Ångström corrected for air pollution.

Run it as ``python examples/air_pollution.py [FILE [LATITUDE]]``, on any file that solrad reads. By
default the data is synthetic. The file needs an air quality index, or pollutants to compute one
from.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import solrad_xr

files, lat = sys.argv[1:2], float(sys.argv[2]) if sys.argv[2:] else None
ds = solrad_xr.open_files(files, lat=lat).load() if files else solrad_xr.demo_dataset()
if "aqi" not in ds.solrad.inputs().index:
    ds["aqi"] = ds.solrad.aqi("iran").aqi
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor

# The paper's baseline is Ångström's equation as it was published, and it scores the clearness K.
models = ["angstrom:fao56", "angstrom", "aqi_linear", "aqi_exponential", "aqi_logarithmic"]
scores = ds.solrad.compare(models, on="clearness")

print("Coefficients, and the p value of each regression")
table = scores.sel(model=models[1:]).solrad.coefficients()
print(
    table.filter(regex="station|model|^[a-d]$|r2|p_value")
    .round(4)
    .to_string(index=False, na_rep="")
)

# The t test of R². It takes the days for independent, so it is too ready to say yes.
free = scores["count"] - 2
t = np.sqrt(scores.r2 * free / (1 - scores.r2))
scores["significant at 5%"] = t > stats.t.ppf(0.975, free)
print("\nScores of K on the test days")
shown = scores[["r2", "nse", "rmse", "mabe", "significant at 5%"]].reset_coords(drop=True)
print(shown.to_dataframe().round(4).to_string())

test = ds.sel(time=slice(*scores.test.split("/")))
train = ds.sel(time=slice(*scores.train.split("/")))
for model in models[:1] + [train.solrad.calibrate(name) for name in models[2:]]:
    test.solrad.plot.scatter(model, on="clearness")
plt.show()
