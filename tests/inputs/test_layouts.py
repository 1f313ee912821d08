"""CF's layouts and their common departures. All are synthetic, and go through both doors."""

import netCDF4
import numpy as np
import pandas as pd
import plain
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError, SolradWarning
from solrad_xr.inputs.projection import project

DAYS = pd.date_range("2001-06-01", periods=4)
MONTHS = pd.date_range("2001", periods=13, freq="MS")
HOURS, CELSIUS = {"units": "h"}, {"units": "degC"}
DAILY = 0.25 * plain.sun(40, np.arange(152, 156))[0]
MONTHLY = (
    0.25
    * pd.Series(plain.sun(40, np.arange(1, 366))[0])
    .groupby(pd.date_range("2001", periods=365).month)
    .mean()
)
BY_STATION = [0.25 * plain.sun(40, 152)[0], *(0.25 * plain.sun(-30, np.array([153, 154]))[0])]


def dark(dims, shape, **coords):
    """No sunshine, so that the estimate is a quarter of Ra."""
    return xr.Dataset({"sund": (dims, np.zeros(shape), HOURS)}, {"lat": 40.0} | coords)


def along(name, values, **attrs):
    return dark(name, len(values), **{name: (name, values, attrs)})


def mapped(x, y, units, **mapping):
    ds = dark(
        ("time", "y", "x"),
        (4, 1, 1),
        time=DAYS,
        x=("x", [x], {"units": units}),
        y=("y", [y], {"units": units}),
    )
    return ds.drop_vars("lat").assign(crs=((), 0, mapping))


def extremes(dims="time", **variables):
    return xr.Dataset({k: (dims, *x) for k, x in variables.items()}, {"time": DAYS, "lat": 40.0})


_RAGGED = dark("obs", 3, time=("obs", DAYS[:3]), lat=("station", [40.0, -30.0]))
_HIGH, _LOW = [16.0 + 1.5625**2] * 4, [16.0] * 4  # so that Hargreaves gives a quarter of Ra too
_NEAR = CELSIUS | {"standard_name": "surface_temperature"}
_RECORD = CELSIUS | {
    "standard_name": "air_temperature",
    "cell_methods": "time: maximum within days time: maximum over days",
}
_ROWS = 6378137 * np.sin(np.radians(40)), 42164160 - 6378137 * np.cos(np.radians(40))
KINDS = {
    "contiguous": (_RAGGED.assign(n=("station", [1, 2], {"sample_dimension": "obs"})), BY_STATION),
    "indexed": (
        _RAGGED.assign(n=("obs", [0, 1, 1], {"instance_dimension": "station"})),
        BY_STATION,
    ),
    "incomplete": (
        dark(
            ("station", "obs"),
            (2, 2),
            lat=_RAGGED.lat.variable,
            time=(("station", "obs"), np.array([[DAYS[0], "NaT"], DAYS[1:3]], "M8[ns]")),
        ),
        BY_STATION,
    ),
    "forecast": (
        dark(
            ("time", "step"),
            (2, 2),
            time=DAYS[::2] - pd.Timedelta("1D"),
            step=pd.to_timedelta([1, 2], "D"),
        ),
        DAILY,
    ),
    "one lead": (
        dark("time", 4, time=DAYS - pd.Timedelta("90D"), valid_time=("time", DAYS)),
        DAILY,
    ),
    "climatology": (along("month", np.arange(1, 13)), MONTHLY),
    "absolute": (along("time", 20010601.5 + np.arange(4), units="day as %Y%m%d.%f"), DAILY),
    "IRI": (
        along("T", 492.5 + np.arange(12), units="months since 1960-01-01", calendar="360"),
        MONTHLY,
    ),
    "zone": (
        along("time", MONTHS[:12].day_of_year - 1, units="days since 2001-01-01 00:00:00 +09:00"),
        MONTHLY,
    ),
    "WRF": (
        dark("Time", 4).assign(Times=("Time", DAYS.strftime("%Y-%m-%d_%X").to_numpy("S19"))),
        DAILY,
    ),
    "km": (
        mapped(
            500,
            300,
            "km",
            grid_mapping_name="lambert_azimuthal_equal_area",
            latitude_of_projection_origin=40,
            longitude_of_projection_origin=0,
            false_easting=500,
            false_northing=300,
        ),
        DAILY,
    ),
    "radians": (
        mapped(
            0,
            np.arctan2(*_ROWS),
            "rad",
            grid_mapping_name="geostationary",
            perspective_point_height=35786023,
            earth_radius=6378137,
            longitude_of_projection_origin=0,
            latitude_of_projection_origin=0,
            sweep_angle_axis="x",
        ),
        DAILY,
    ),
    "near name": (extremes(Tx=(_HIGH, _NEAR), Tn=(_LOW, _NEAR)), DAILY),
    "record": (
        extremes(txx=([40.0] * 4, _RECORD), tmax=(_HIGH, CELSIUS), tmin=(_LOW, CELSIUS)),
        DAILY,
    ),
    "valid range": (
        extremes(
            tmax=([*_HIGH[:3], 55], CELSIUS | {"valid_range": [-50.0, 50.0]}), tmin=(_LOW, CELSIUS)
        ),
        DAILY[:3],
    ),
    "timedelta": (dark("time", 4, time=DAYS).assign(sund=("time", np.zeros(4, "m8[ns]"))), DAILY),
    "empty sunshine": (
        extremes(sund=([np.nan] * 4, HOURS), tmax=(_HIGH, CELSIUS), tmin=(_LOW, CELSIUS)),
        DAILY,
    ),
}


def values(rs):
    return rs.values[np.isfinite(rs.values)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind(kind, solrad, tmp_path):
    ds, expected = KINDS[kind]
    ds.to_netcdf(tmp_path / "in.nc")
    assert solrad(
        "estimate", tmp_path / "in.nc", "--model", "fao56", "-o", tmp_path / "out.nc", "--quiet"
    ) == (
        0,
        "",
        "",
    )
    opened = xr.load_dataset(tmp_path / "in.nc", decode_times=kind != "IRI")
    for rs in (
        ds.solrad.estimate("fao56"),
        opened.solrad.estimate("fao56"),
        xr.load_dataset(tmp_path / "out.nc").rsds,
    ):
        assert_allclose(values(rs), expected, rtol=1e-5)


@pytest.mark.parametrize("kind", ["f4", "i2"])
def test_a_step_that_was_never_written(kind, tmp_path):
    dark("time", 4, time=DAYS).to_netcdf(tmp_path / "in.nc")
    with netCDF4.Dataset(tmp_path / "in.nc", "a") as file:
        file.createVariable("rsds", kind, "time").setncatts(
            {"units": "MJ m-2", "scale_factor": -0.5}
        )
        file["rsds"][:3] = 10
    for ds in (xr.load_dataset(tmp_path / "in.nc"), xr.open_dataset(tmp_path / "in.nc", chunks={})):
        assert float(ds.solrad.evaluate("angstrom").mbe) == pytest.approx(DAILY[:3].mean() - 10)


def test_a_range_that_arithmetic_left_behind():
    kelvin = {"units": "degC", "valid_min": 150.0}
    assert_allclose(
        extremes(tmax=(_HIGH, kelvin), tmin=(_LOW, kelvin)).solrad.estimate("fao56"), DAILY
    )


def test_months_stamped_at_their_ends_and_a_lone_first():
    ds = xr.Dataset(
        {"TREFMXAV": ("time", _HIGH * 3, CELSIUS), "TREFMNAV": ("time", _LOW * 3, CELSIUS)},
        {"time": MONTHS[1:], "lat": 40.0},
    )
    with pytest.warns(SolradWarning, match="stamped at their ends"):
        assert_allclose(ds.solrad.estimate("fao56"), MONTHLY)
    with pytest.raises(SolradError, match=r"a day or a month.*step='monthly'"):
        along("time", DAYS[:1]).solrad.estimate("fao56")
    assert_allclose(along("time", DAYS[:1]).solrad.estimate("fao56", step="daily"), DAILY[0])


def test_inputs_that_do_not_share_their_cells():
    ds = (
        dark(("time", "latitude"), (4, 2), time=DAYS)
        .drop_vars("lat")
        .assign_coords(latitude=[40.0, 41])
    )
    rsds = xr.DataArray(
        np.full((4, 2), [5.0, 9]),
        {"time": DAYS, "lat": [41.0001, 40.0001]},
        attrs={"units": "MJ m-2"},
    )
    assert_allclose(ds.assign(qq=rsds).solrad.evaluate("angstrom").mbe[0], DAILY.mean() - 9)
    with pytest.raises(SolradError, match=r"'qq' .* cannot be paired"):
        ds.assign(qq=rsds.drop_vars("lat").rename(lat="site")).solrad.evaluate(
            "angstrom", on="clearness"
        )
    with pytest.raises(SolradError, match=r"'lat'.*along station"):
        _RAGGED.solrad.estimate("fao56")


def test_links_survive_in_the_output(solrad, tmp_path):
    ds = (
        KINDS["km"][0]
        .isel(time=[0])
        .assign(wgs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    )
    ds.sund.attrs["grid_mapping"] = link = "wgs: lat lon crs: x y"
    ds["spans"] = ("time", "two"), np.array([["2001-06-01", "2030-07-01"]], "M8[ns]")
    ds.time.attrs["climatology"] = "spans"
    ds.to_netcdf(tmp_path / "in.nc")
    assert solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc")[0] == 0
    out = xr.load_dataset(tmp_path / "out.nc")
    assert (out.rsds.grid_mapping, out.time.climatology) == (link, "spans") and {
        "wgs",
        "crs",
        "spans",
    } <= set(out.variables)
    assert_allclose(out.rsds.item(), MONTHLY[6], rtol=1e-5)


def joined(folder, **files):
    for name, ds in files.items():
        ds.to_netcdf(folder / f"{name}.nc")
    return solrad_xr.open_files(folder)


def test_files_in_other_units_or_without_bounds_are_brought_together(tmp_path):
    first, second = (
        along("time", MONTHS[1:7], bounds="edges", valid_max=181),
        along("time", MONTHS[6:12] + pd.Timedelta("14D")),
    )
    first = first.assign(
        edges=(("time", "two"), np.stack([MONTHS[:6], MONTHS[1:7]], 1)), sund=first.sund + 5
    )
    second["sund"] = (
        "time",
        300 * MONTHS[6:12].days_in_month,
        {"units": "min", "cell_methods": "time: sum"},
    )
    ds = joined(tmp_path, a=first, b=second)
    assert_allclose(
        ds.solrad.estimate("fao56"),
        plain.series(MONTHS[:12], sunshine=5).solrad.estimate("fao56"),
        rtol=1e-6,
    )
    assert "valid_max" not in ds.time.attrs
    with pytest.raises(SolradError, match=r"has time bounds and .*c.nc has none"):
        joined(tmp_path, c=along("time", MONTHS[12:] + pd.DateOffset(months=1)))


def test_files_that_differ_only_in_their_names_and_share_a_count(tmp_path):
    files = {
        f"t_daily-{word}": extremes(t2m=(x, CELSIUS), stn=([1, 2, 3, 4],))
        for word, x in (("max", _HIGH), ("min", _LOW))
    }
    assert_allclose(joined(tmp_path, **files).solrad.estimate("fao56"), DAILY)


def test_a_file_for_each_day_stays_lazy(tmp_path):
    grid = plain.grid(1, (4, 5)).drop_vars("time_bnds")
    ds = joined(tmp_path, **{f"day{k}": grid.isel(time=k) for k in range(3)})
    assert sum(str(layer).startswith("read-") for layer in ds.tasmax.data.dask.layers) == 3


def test_ragged_arrays_keep_their_bounds_and_may_reserve_space():
    ends = np.array([1.0, 2, 3, 1, 2, 3, np.nan])
    attrs = {"units": "days since 2020-06-01", "standard_name": "time", "bounds": "edges"}
    variables = {
        "sund": ("obs", np.arange(7.0), {"units": "h"}),
        "edges": (("obs", "two"), np.c_[ends - 1, ends]),
        "count": ("station", [3, 3], {"sample_dimension": "obs"}),
    }
    ds = xr.Dataset(variables, {"time": ("obs", ends, attrs), "lat": ("station", [45.0, 50])})
    rs = xr.decode_cf(ds).solrad.estimate("fao56")
    assert rs.count() == 6 and rs.time[0] == np.datetime64("2020-06-01")


def test_a_projection_whose_angles_are_grads_from_paris():
    axes = {"x": ("x", [6e5], {"units": "m"}), "y": ("y", [22e5], {"units": "m"})}
    found = project(xr.Dataset({"crs": ((), 0, pyproj.CRS(27572).to_cf())}, axes))
    assert_allclose(
        [found["lat"].values.item(), found["lon"].values.item()], [46.8, 2.3372], atol=1e-3
    )
