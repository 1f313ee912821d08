"""Against FAO-56's worked examples and pyet."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError, SolradWarning

UNITS = {"tasmax": "degC", "tasmin": "degC", "tdps": "degC", "vp": "kPa", "sunshine": "h"}
UNITS |= {"rsds": "MJ m-2 d-1", "sfcWind": "m s-1", "hurs": "%", "hursmax": "%", "hursmin": "%"}


def station(dates, lat, elevation, **values):
    variables = {k: ("time", np.atleast_1d(x), {"units": UNITS[k]}) for k, x in values.items()}
    coords = {"time": pd.to_datetime(dates), "lat": lat, "elevation": elevation}
    return xr.Dataset(variables, coords)


def test_example_18_a_day_in_brussels():
    weather = {"tasmax": 21.5, "tasmin": 12.3, "hursmax": 84.0, "hursmin": 63.0, "sunshine": 9.25}
    ds = station(["2019-07-06"], 50.8, 100, **weather, sfcWind=10 / 3.6)
    assert ds.solrad.net_radiation("angstrom").item() == pytest.approx(13.28, abs=0.01)
    assert ds.solrad.et0("angstrom", wind_height=10).item() == pytest.approx(3.88, abs=0.005)


def test_example_17_april_in_bangkok():
    """March's mean temperature is 1 K lower, so the soil takes up heat."""
    weather = {"tasmax": [33.8, 34.8], "tasmin": [24.6, 25.6], "vp": [2.85] * 2}
    ds = station(["2019-03-15", "2019-04-15"], 13.73, 2, **weather, sfcWind=[2.0] * 2)
    ds["rsds"] = "time", [22.65] * 2, {"units": "MJ m-2 d-1"}
    assert ds.solrad.et0(wind_height=2, step="monthly")[1] == pytest.approx(5.72, abs=0.01)


def test_example_20_july_near_lyon_from_temperature_alone():
    et0 = station(["2019-07-15"], 45.72, 200, tasmax=26.6, tasmin=14.8).solrad.et0("hargreaves")
    assert et0.item() == pytest.approx(4.56, abs=0.01)
    assert et0.substituted == "humidity: a dew point at Tmin; wind: 2 m s-1"
    assert et0.radiation == "estimated by hargreaves"


@pytest.fixture(scope="module")
def full(demo):
    ds = demo[["tasmax", "tasmin"]].assign(rsds=demo.solrad.estimate()).astype(float)
    rng = np.random.default_rng(0)
    for name, ends in {"hursmax": (70, 100), "hursmin": (15, 70), "hurs": (30, 90)}.items():
        ds[name] = ds.rsds.dims, rng.uniform(*ends, ds.rsds.shape), {"units": "%"}
    ds["tdps"] = (ds.tasmin - 2).drop_attrs().assign_attrs(units="degC")
    ds["sfcWind"] = ds.rsds.dims, rng.uniform(0, 8, ds.rsds.shape), {"units": "m s-1"}
    return ds


@pytest.mark.parametrize(
    "humidity", [[], ["hurs"], ["hursmax", "hursmin", "hurs"], ["tdps", "hurs"]]
)
def test_against_pyet(humidity, full, never_computing):
    pyet = pytest.importorskip("pyet")
    ds = full[["tasmax", "tasmin", "rsds", "sfcWind", *humidity]]
    with never_computing():
        lazy = ds.chunk(time=400, station=2).solrad.et0(wind_height=2)
    for k in range(3):
        x = ds.isel(station=k).to_dataframe()
        given = {"rh": x.get("hurs"), "rhmax": x.get("hursmax"), "rhmin": x.get("hursmin")}
        given |= {"ea": pyet.calc_e0(x.tdps)} if "tdps" in x else {}
        site = {"elevation": x.elevation.iloc[0], "lat": np.radians(x.lat.iloc[0])}
        expected = pyet.pm_fao56(
            None, x.sfcWind, x.rsds, tmax=x.tasmax, tmin=x.tasmin, **site, **given
        )
        for found in (lazy, ds.solrad.et0(wind_height=2)):
            assert_allclose(found[:, k], expected, atol=0.002)


def test_each_day_gets_its_own_substitutes(full):
    ds = full[["tasmax", "tasmin", "rsds", "sfcWind", "hurs"]]
    for role, mark in (("rsds", 0), ("sfcWind", -99), ("hurs", np.nan)):
        gappy = ds.copy(deep=True)
        gappy[role][100:110] = mark
        found, whole, bare = (x.solrad.et0(wind_height=2) for x in (gappy, ds, ds.drop_vars(role)))
        assert_allclose(found[100:110], bare[100:110])
        assert_allclose(found[:100], whole[:100])


@pytest.mark.parametrize(
    ("heading", "scale", "height"),
    [
        ("Wind speed at 10 m (km/h)", 3.6, 10),
        ("Velocidad del viento 2m (m/s)", 1, 2),
        ("WS2M (m/s)", 1, 2),
        ("u2 (km/day)", 86.4, 2),
        ("سرعت باد 10 m (knots)", 3600 / 1852, 10),
    ],
)
def test_a_table_s_wind_and_extremes(heading, scale, height, full, read):
    one = full.isel(station=0, time=slice(60)).drop_vars(["tdps", "hurs"])
    table = one.to_dataframe().assign(sfcWind=lambda x: x.sfcWind * scale, gust=30.0, way=180.0)
    names = {"tasmax": "Tmax (C)", "tasmin": "Tmin (C)", "rsds": "Rs (MJ/m2)", "sfcWind": heading}
    names |= {"hursmax": "Max humidity (%)", "hursmin": "Humedad mínima (%)"}
    names |= {"gust": "Wind gust (m/s)", "way": "Wind direction (deg)"}
    ds = read(table[list(names)].rename(columns=names).to_csv(), lat=37.3, elevation=10)
    assert_allclose(ds.solrad.et0(), one.solrad.et0(wind_height=height), atol=1e-4)


def test_doubts_are_told(full):
    with pytest.warns(SolradWarning, match="taken as 10 m"):
        assert full.solrad.et0().wind_height == "10 m"
    with pytest.warns(SolradWarning, match="sea level"):
        assert "elevation: 0 m" in full.drop_vars("elevation").solrad.net_radiation().substituted
    with pytest.raises(SolradError, match="wind's height"):
        full.solrad.et0(wind_height=0)
    with pytest.raises(SolradError, match="needs tasmax and tasmin"):
        full.drop_vars("tasmin").solrad.et0()
