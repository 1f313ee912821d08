"""
Fourteen equations
==================

Fooladmand and Karimi's study: E1 to E14 by season, with the MSD and its three parts.

Run it as ``python examples/fourteen_equations.py [FILE [LATITUDE]]``, on any file that solrad
reads. By default the data is synthetic.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import solrad_xr

files, lat = sys.argv[1:2], float(sys.argv[2]) if sys.argv[2:] else None
ds = solrad_xr.open_files(files, lat=lat).load() if files else solrad_xr.demo_dataset()
ds = ds.solrad.qc()  # a fit would inherit the faults of the sensor
equations = [f"E{number}" for number in range(1, 15)]

# The paper regresses K for some equations, ln K for E5, and fits the others to the radiation.
year = ds.solrad.compare(equations, target="paper")
seasons = ds.solrad.compare(equations, target="paper", by="astronomical_season")
stations = [dim for dim in year.dims if dim != "model"]

print("Coefficients for the whole year")
table = year.solrad.coefficients().filter(regex="station|alias|^[a-f]$|r2")
print(table.to_string(index=False, float_format="{:.3f}".format, na_rep=""))

print("\nMSD = SB + SDSD + LCS, as means over the stations")
parts = year.mean(stations).to_dataframe()[["alias", "msd", "sb", "sdsd", "lcs"]]
print(parts.round(3).to_string())

msd = seasons.msd.mean(stations).to_pandas().assign(year=parts.msd)
print("\nMSD by season")
print(pd.concat([msd.set_axis(equations), msd.mean().to_frame("Mean").T]).round(2).to_string())
print("\nMean MSD of each family")
print(msd.groupby(year.family.values).mean().round(2).to_string())

print("\nThe best equation for each season, and for the year")
for scores in (seasons, year):
    table = scores.solrad.coefficients()
    ranks = table.merge(scores["rank"].reset_coords(drop=True).to_dataframe().reset_index())
    best = ranks[ranks["rank"] == 1].filter(regex="station|season|alias|equation")
    print(best.to_string(index=False))

ds.solrad.plot.ranking(year)
plt.show()
