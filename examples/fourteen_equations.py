"""
Fourteen equations
==================

Fooladmand and Karimi's study: fourteen equations by season, with the MSD split.

Run it as ``python examples/fourteen_equations.py [FILE.nc]`` (synthetic data by default).
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import solrad_xr

ds = xr.load_dataset(sys.argv[1]) if sys.argv[1:] else solrad_xr.demo_dataset()
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor
equations = [f"E{number}" for number in range(1, 15)]

for title, by in (("Whole year", None), ("By season", "astronomical_season")):
    scores = ds.solrad.compare(equations, by=by)
    means = scores.mean([dim for dim in scores.dims if dim not in ("model", by)])
    print(f"\n{title}: MSD = SB + SDSD + LCS, as means over the stations")
    print(means.to_dataframe()[["msd", "sb", "sdsd", "lcs"]].round(3).to_string())
    print(f"\n{title}: mean MSD of each family")
    print(means["msd"].groupby("family").mean().to_pandas().round(3).to_string())

ds.solrad.plot.ranking(ds.solrad.compare(equations))
plt.show()
