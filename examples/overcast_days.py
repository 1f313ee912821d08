"""
Overcast days
=============

Fooladmand and Hadipour's study: ten equations, with the days without sunshine fitted apart.

Run it as ``python examples/overcast_days.py [FILE [LATITUDE]]``, on any file that solrad reads. By
default the data is synthetic.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import solrad_xr

files, lat = sys.argv[1:2], float(sys.argv[2]) if sys.argv[2:] else None
ds = solrad_xr.open_files(files, lat=lat).load() if files else solrad_xr.demo_dataset()
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor

# In the paper's order. Only the third to the fifth can serve on overcast days.
equations = ["E1", "E2", "E6", "E7", "linear_ra", "E9", "E10", "E11", "E12", "E13"]
for sky, chosen in (("sunny", equations), ("overcast", equations[2:5])):
    periods = {
        period: ds.solrad.compare(chosen, by="sky", target="paper", scored=period).sel(sky=sky)
        for period in ("train", "test")
    }
    print(f"\nEquations for {sky} days")
    table = periods["test"].solrad.coefficients().filter(regex="station|model|equation")
    print(table.to_string(index=False))

    stations = [dim for dim in periods["test"].dims if dim != "model"]
    means = {name: x.mean(stations).to_dataframe()[["rmse", "crm"]] for name, x in periods.items()}
    print(f"\nScores on {sky} days, as means over the stations")
    print(pd.concat(means, axis=1).round(3).to_string())

print("\nDoes it help to fit the two skies apart?")
early = ds.time.dt.year <= ds.time.dt.year.quantile(0.6)
train, test = ds.sel(time=early), ds.sel(time=~early)
for way, by in (("together", None), ("apart", "sky")):
    fit = train.solrad.calibrate("hargreaves", by=by)
    print(f"hargreaves, fitted {way}: RMSE {test.solrad.evaluate(fit, pool=stations).rmse:.2f}")

test.solrad.plot.scatter(fit)
plt.show()
