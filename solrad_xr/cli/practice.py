"""The workbook that `solrad demo` writes for the tutorial."""

from __future__ import annotations

import numpy as np
import pandas as pd

from solrad_xr.demo import demo_dataset
from solrad_xr.io.writing.rows import Rows


def messy_table() -> Rows:
    """A synthetic station as a person might keep it: newest first, with Jalali dates."""
    import jdatetime

    ds = demo_dataset().isel(station=2).sel(time=slice("2016-03-20", "2020-03-19"))
    rng, days = np.random.default_rng(2), ds.to_dataframe()
    columns = {
        "Date": [
            jdatetime.date.fromgregorian(date=x).strftime("%Y/%m/%d") for x in days.index.date
        ],
        "Max temp (°C)": days.tasmax,
        "Min temp (°C)": days.tasmin,
        "Sunshine (h)": days.sunshine,
        "Rain (mm)": days.pr,
        "Humidity (%)": (30 + days.clt / 2).round(),
        "Wind at 2 m (km/h)": rng.gamma(4, 2, len(days)),
        "Radiation (J/cm²)": (100 * days.rsds).round(),
    }
    frame = pd.DataFrame(columns).astype(dict.fromkeys(list(columns)[1:], float)).round(1)
    frame["Remarks"] = np.where(days.rsds.isna(), "no reading", "")
    frame = frame.astype(object).fillna("-")[::-1]
    site = f"Latitude: {ds.lat:g}, Longitude: {ds.lon:g}, Elevation: {ds.elevation:g} m"
    top = [["Synthetic plateau. Nothing here was measured."], [site], list(frame)]
    return Rows(list(frame), [frame], len(frame), top)
