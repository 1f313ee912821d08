"""The science in plain NumPy, written apart from the package, and builders of synthetic data."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy import cos, exp, log, pi, sin, sqrt

UNITS = {
    "sunshine": "h", "sunshine_fraction": "1", "tasmax": "degC", "tasmin": "degC", "tas": "degC",
    "pr": "mm", "clt": "%", "aqi": "1", "rsds": "MJ m-2 d-1",
}  # fmt: skip


def sun(lat, J):
    """FAO-56's Ra and N."""
    phi, delta = np.radians(lat), 0.409 * sin(2 * pi * J / 365 - 1.39)
    ws = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1, 1))
    dr = 1 + 0.033 * cos(2 * pi * J / 365)
    shape = ws * sin(phi) * sin(delta) + cos(phi) * cos(delta) * sin(ws)
    return 24 * 60 / pi * 0.082 * dr * shape, 24 * ws / pi


class Symbols:
    """The papers' symbols for a dataset in conventional units, as DataArrays."""

    def __init__(self, ds):
        ds = ds.astype(float)
        self.J = ds.time.dt.dayofyear
        self.Ra, self.N = sun(ds.lat, self.J)
        self.n = np.minimum(ds.sunshine, self.N).where(ds.sunshine <= self.N + 2)
        self.s = self.n / self.N
        self.Tmax, self.Tmin = ds.tasmax, ds.tasmin
        self.dT = (ds.tasmax - ds.tasmin).where(ds.tasmax >= ds.tasmin)
        self.T = ds.tas.fillna((ds.tasmax + ds.tasmin) / 2)
        self.z, self.phi, self.C = ds.elevation, np.radians(ds.lat), ds.clt / 100
        self.g = ds.aqi / 100 if "aqi" in ds else None
        self.Rs = ds.rsds.where((ds.rsds > 0) & (ds.rsds <= self.Ra))


def _polluted(x, g, a, b, c, d):
    return x.Ra * (a + b * x.s + c * g + d * x.s * g)


# Rs from the symbols x and the coefficients, with plausible values of those.
EQUATIONS = {
    "angstrom": (lambda x, a, b: x.Ra * (a + b * x.s), (0.2, 0.55)),
    "angstrom_nested": (
        lambda x, a, b, c, d: x.Ra * (a + b * x.s + c * x.s + d * x.s**2),
        (0.2, 0.3, 0.3, -0.1),
    ),
    "quadratic": (lambda x, a, b, c: x.Ra * (a + b * x.s + c * x.s**2), (0.2, 0.7, -0.2)),
    "cubic": (
        lambda x, a, b, c, d: x.Ra * (a + b * x.s + c * x.s**2 + d * x.s**3),
        (0.2, 0.8, -0.6, 0.3),
    ),
    "exponential": (lambda x, a, b: x.Ra * a * exp(b * x.s), (0.22, 1.2)),
    "hargreaves": (lambda x, a: x.Ra * a * sqrt(x.dT), (0.15,)),
    "hargreaves_intercept": (lambda x, a, b: x.Ra * (a * sqrt(x.dT) + b), (0.14, 0.05)),
    "bristow_campbell": (lambda x, a, b, c: x.Ra * a * (1 - exp(-b * x.dT**c)), (0.7, 0.03, 1.6)),
    "sunshine_root_range": (
        lambda x, a, b, c: x.Ra * (a + b * sqrt(x.dT) + c * x.s),
        (0.15, 0.03, 0.45),
    ),
    "sunshine_mean": (lambda x, a, b, c: x.Ra * (a + b * x.T + c * x.s), (0.2, 0.002, 0.5)),
    "sunshine_range": (lambda x, a, b, c: x.Ra * (a + b * x.dT + c * x.s), (0.2, 0.005, 0.45)),
    "sunshine_root_range_mean": (
        lambda x, a, b, c, d: x.Ra * (a + b * sqrt(x.dT) + c * x.T + d * x.s),
        (0.15, 0.03, 0.001, 0.45),
    ),
    "combined_nested": (
        lambda x, a, b, c, d, e, f: (
            x.Ra * (a + b * sqrt(x.dT) + (c + d) * x.s + e * sqrt(x.dT) * x.s + f * x.s**2)
        ),
        (0.1, 0.04, 0.3, 0.3, -0.02, -0.1),
    ),
    "chen": (
        lambda x, a, b, c, d: x.Ra * (a * log(x.dT) + b * x.s**c + d),
        (0.05, 0.45, 0.8, 0.12),
    ),
    "annandale": (lambda x, a: x.Ra * a * (1 + 2.7e-5 * x.z) * sqrt(x.dT), (0.15,)),
    "mahmood_hubbard": (lambda x, a: a * x.dT**0.69 * x.Ra**0.91, (0.12,)),
    "mahmood_hubbard_corrected": (
        lambda x, a: (a * x.dT**0.69 * x.Ra**0.91 - 2.4999) / 0.8023,
        (0.12,),
    ),
    "linear_ra": (lambda x, a, b: a * x.Ra + b, (0.5, 0.4)),
    "linear_sunshine": (lambda x, a, b: a + b * x.s, (5.0, 8.0)),
    "frere": (lambda x: x.Ra * (-0.27 + 3.07 * x.s - 4.24 * x.s**2 + 2.3 * x.s**3), ()),
    "mcculloch": (lambda x, a, b: x.Ra * (a * cos(x.phi) + b * x.s), (0.27, 0.5)),
    "aqi_linear": (lambda x, *k: _polluted(x, x.g, *k), (0.23, 0.52, 0.04, -0.05)),
    "aqi_exponential": (lambda x, *k: _polluted(x, exp(x.g), *k), (0.23, 0.52, 0.01, -0.015)),
    "aqi_logarithmic": (lambda x, *k: _polluted(x, log(x.g), *k), (0.27, 0.47, 0.03, -0.04)),
    "supit": (lambda x, a, b, c: x.Ra * (a * sqrt(x.dT) + b * sqrt(1 - x.C)) + c, (0.07, 0.4, 0.3)),
}


def radiation(model, ds, coefficients):
    x = Symbols(ds)
    return EQUATIONS[model][0](x, *coefficients).clip(0, x.Ra).transpose(*ds.sunshine.dims)


def extended_term(name, ds):
    """One factor of the extended models, on consecutive days."""
    stem, _, day = name.rpartition("_")
    if name == "s_after":  # over the day's own length
        return Symbols(ds.assign(sunshine=ds.sunshine.shift(time=-1))).s
    if day in ("before", "after"):
        return extended_term(stem, ds).shift(time=1 if day == "before" else -1)
    x = Symbols(ds)

    def soft(value, scale):
        return value / sqrt(value**2 + scale**2)

    middle = (x.Tmax + x.Tmin) / 2
    return {
        "1": xr.ones_like(x.Ra),
        "s": x.s,
        "root_s": sqrt(x.s),
        "any_sun": np.sign(x.s),
        "high_sun": x.Ra / x.N / 4.9,
        "year_cos": cos(2 * pi * x.J / 365),
        "year_sin": sin(2 * pi * x.J / 365),
        "root_range": sqrt(x.dT) / 3,
        "wide_range": soft(x.dT, 8) ** 2,
        "warmth": soft(middle - 10, 20),
        "skew": soft(ds.tas - middle, 2),
        "cooling": sqrt((x.Tmax - x.Tmin.shift(time=-1)).clip(0) / 10),
        "max_rise": soft(x.Tmax - x.Tmax.shift(time=1), 5),
        "min_rise": soft(x.Tmin - x.Tmin.shift(time=1), 5),
        "wet": 1.0 * (ds.pr > 0.05),
        "rain": np.log1p(ds.pr),
        "C": x.C,
        "clear": sqrt(1 - x.C),
    }[name]


def series(time, lat=40.0, **values):
    """One synthetic station, in conventional units."""
    time = pd.to_datetime(time) if isinstance(time, list) else time
    variables = {
        name: (
            "time",
            np.broadcast_to(np.array(x, float), len(time)).copy(),
            {"units": UNITS[name]},
        )
        for name, x in values.items()
    }
    return xr.Dataset(variables, {"time": time, "lat": lat})


def grid(years=2, shape=(70, 64), seed=0):
    """A synthetic projected grid of Tmax and Tmin, with time bounds and a masked corner."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2001-01-01", f"{2000 + years}-12-31") + pd.Timedelta("12h")
    low = rng.integers(-20, 80, (len(time), *shape)).astype("f4") / 4
    low[:, :2, :2] = np.nan
    attrs, dims = {"units": "degC", "grid_mapping": "crs"}, ("time", "y", "x")
    y, x = np.indices(shape)
    ds = xr.Dataset(
        {
            "tasmin": (dims, low, attrs),
            "tasmax": (dims, low + rng.integers(4, 60, low.shape).astype("f4") / 4, attrs),
            "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
            "time_bnds": (
                ("time", "bnds"),
                np.stack([time - pd.Timedelta("12h"), time + pd.Timedelta("12h")], 1),
            ),
        },
        {
            "time": ("time", time, {"bounds": "time_bnds"}),
            "y": np.arange(shape[0]) * 1.0,
            "x": np.arange(shape[1]) * 1.0,
            "lat": (dims[1:], 35 + y / 30 + x / 300, {"units": "degrees_north"}),
            "lon": (dims[1:], 48 + x / 30, {"units": "degrees_east"}),
        },
        {"title": "Synthetic grid"},
    )
    ds.time.encoding["units"] = "hours since 2000-01-01"
    return ds


def split_into_files(ds, folder, **encoding):
    """A file per variable and year."""
    folder.mkdir(exist_ok=True)
    for year, part in ds.groupby("time.year"):
        for name in ("tasmax", "tasmin"):
            settings = {
                "zlib": True,
                "complevel": 1,
                "chunksizes": (1, *ds[name].shape[1:]),
            } | encoding
            part[[name, "crs", "time_bnds"]].to_netcdf(
                folder / f"{name}_{year}.nc", encoding={name: settings}
            )
    return folder
