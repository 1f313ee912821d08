import cf_units
import cloudpickle
import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plain import series

import solrad_xr
from solrad_xr import SolradError

DIMS = ("time", "member", "y", "x")
MODELS = st.sampled_from(["angstrom", "hargreaves", "chen:shiraz-fooladmand", "thornton_running"])


@st.composite
def wild_weather(draw):
    """Synthetic values, some impossible, anywhere on Earth, on dates with gaps."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = [draw(st.sampled_from(sizes)) for sizes in ([1, 5, 50], [1, 2], [1, 3], [1, 2, 40])]
    time = pd.Timestamp("2003-12-01") + pd.to_timedelta(
        np.cumsum(rng.choice([1, 1, 1, 2, 9], shape[0])), "D"
    )
    ranges = {"sunshine": (-1, 20), "tasmax": (5, 40), "tasmin": (-10, 12), "pr": (0, 1)}
    ds = xr.Dataset(
        coords={
            "time": time,
            "lat": (DIMS[2:], rng.uniform(-90, 90, shape[2:])),
            "elevation": 300.0,
        }
    )
    for name, limits in ranges.items():
        ds[name] = (
            DIMS,
            np.where(rng.random(shape) < 0.05, np.nan, rng.uniform(*limits, shape)),
            {"units": plain.UNITS[name]},
        )
    return ds


@given(wild_weather(), MODELS)
@pytest.mark.filterwarnings("ignore::solrad_xr.SolradWarning")  # the weather is random
def test_radiation_lies_between_zero_and_ra(ds, model):
    rs = ds.solrad.estimate(model, trust=True)
    assert ((rs >= 0) & (rs <= ds.solrad.astronomy().ra * (1 + 1e-14)) | rs.isnull()).all()


@given(
    wild_weather(),
    MODELS,
    st.permutations(DIMS),
    st.lists(st.sampled_from([1, 7, -1]), min_size=2, max_size=2),
    st.booleans(),
    st.randoms(),
)
@pytest.mark.filterwarnings("ignore::solrad_xr.SolradWarning")  # the weather is random
def test_layout_changes_nothing(ds, model, order, chunks, lazy, random):
    expected = ds.solrad.estimate(model, trust=True)
    steps = random.sample(range(ds.sizes["time"]), ds.sizes["time"])
    other = ds.isel(time=steps + steps[:2]).transpose(*order)
    other["tasmin"] = other.tasmin.T.copy(data=np.ascontiguousarray(other.tasmin.T))
    other = other.chunk(time=chunks[0], y=chunks[1]) if lazy else other
    rs = other.solrad.estimate(model, trust=True)
    assert rs.dims == tuple(order) and rs.chunks == other.sunshine.chunks
    assert_allclose(rs.transpose(*DIMS), expected.isel(time=steps + steps[:2]), rtol=1e-13)


def test_result_is_labelled_and_the_input_untouched(demo):
    before = demo.copy(deep=True)
    rs = demo.solrad.estimate("angstrom")
    xr.testing.assert_identical(demo, before)
    xr.testing.assert_identical(
        rs.coords.to_dataset(), demo.coords.to_dataset().drop_attrs(deep=False)
    )
    assert (rs.name, rs.dtype, rs.model, rs.coefficients) == (
        "rsds",
        "float32",
        "angstrom",
        "fao56 (a=0.25, b=0.5)",
    )
    assert (
        demo.astype("f8").solrad.estimate("fao56").dtype
        == demo.astype("i2").solrad.estimate("fao56").dtype
        == "float64"
    )
    assert demo.drop_vars("sunshine").solrad.estimate(coefficients="coastal").model == "hargreaves"


def test_graph_is_lazy_and_holds_no_geometry(never_computing):
    import dask.array

    ds = plain.grid(1, (200, 200)).isel(time=[0]).drop_vars("time_bnds")
    cube = dask.array.ones((3653, 200, 200), chunks=(500, 100, 200))
    ds = xr.Dataset(
        {"sunshine": (ds.tasmax.dims, cube, {"units": "h"})},
        {"time": pd.date_range("2001", periods=3653), "lat": ds.lat},
    )
    with never_computing():
        results = ds.solrad.estimate("fao56"), ds.solrad.astronomy().ra
    for result in results:
        assert len(cloudpickle.dumps(result.data)) < result.nbytes / 1000


def test_values_that_cannot_be_true():
    ra, N = plain.sun(40, 100)
    hours = [N + 1.9, N + 2.1, -0.1, np.nan, np.inf]
    assert_allclose(
        series(["2001-04-10"] * 5, sunshine=hours).solrad.estimate("fao56"),
        [0.75 * ra, *[np.nan] * 4],
    )
    ds = series(
        ["2001-04-10"] * 6, tasmax=[10, 5, 70, 10, 60, -999], tasmin=[10, 6, 10, -999, -50, -999]
    )
    assert_allclose(ds.solrad.estimate("fao56"), [0, np.nan, np.nan, np.nan, ra, np.nan])


def test_missing_dates_and_latitudes_touch_only_their_own_cells():
    ds = series(["2001-04-10", None, "2001-04-13"], sunshine=0)
    assert_allclose(
        ds.solrad.estimate("fao56"), 0.25 * plain.sun(40, np.array([100, np.nan, 103]))[0]
    )
    rs = ds.solrad.estimate(
        "linear_sunshine:bojnord", lat=xr.DataArray([40, np.nan], dims="station")
    )
    assert_array_equal(rs.isnull(), [[False, True], [True, True], [False, True]])


def test_a_latitude_that_moves():
    ds = series(pd.date_range("2001", periods=40), sunshine=0).assign_coords(
        lat=("time", np.arange(40.0))
    )
    assert_allclose(ds.solrad.estimate("fao56"), 0.25 * plain.sun(ds.lat, np.arange(1, 41))[0])


@pytest.mark.parametrize(
    "selection", [{"time": slice(0)}, {"station": []}, {"time": 5}, {"station": 1, "time": 5}]
)
@pytest.mark.parametrize("lazy", [False, True])
def test_empty_and_scalar_selections(selection, lazy, demo):
    ds = (demo.chunk(time=400) if lazy else demo).isel(selection)
    xr.testing.assert_equal(
        ds.solrad.estimate("fao56"), demo.solrad.estimate("fao56").isel(selection)
    )
    xr.testing.assert_equal(ds.solrad.astronomy().ra, demo.solrad.astronomy().ra.isel(selection))


@pytest.mark.parametrize(
    ("units", "factor", "written"),
    [
        ("W m-2", 1 / 0.0864, "W m-2"),
        ("MJ/m2/day", 1, "MJ/m2/day"),
        ("MJ/m2 day", 1, "MJ m-2 d-1"),
        ("kWh m-2 d-1", 1 / 3.6, "kW h m-2 d-1"),
        ("J/cm²", 100, "J cm-2 d-1"),
        ("cal cm-2 d-1", 23.9006, "langley d-1"),
        ("0.1 MJ m-2", 10, "0.1 MJ m-2 d-1"),
    ],
)
def test_output_units(units, factor, written, demo):
    rs = demo.solrad.estimate("fao56", units=units)
    assert rs.units == written
    to_watts = cf_units.Unit(written).convert(rs.values.astype(float), "W m-2")
    assert_allclose(to_watts, demo.solrad.estimate("fao56") / 0.0864, rtol=1e-5)
    assert_allclose(rs, demo.solrad.estimate("fao56") * factor, rtol=1e-5)


def test_a_model_s_name_may_end_in_a_set_s(demo):
    rs = demo.solrad.estimate("Hargreaves:Coastal")
    assert_allclose(rs, plain.radiation("hargreaves", demo, (0.19,)), rtol=1e-6)


def test_coefficients_are_matched_by_label(demo):
    a = xr.DataArray([0.1, 0.2, 0.3], {"station": demo.station.values})
    rs = demo.solrad.estimate(coefficients={"a": a[::-1], "b": 0.5})
    assert_allclose(rs, plain.radiation("angstrom", demo, (a, 0.5)), rtol=1e-6)
    with pytest.raises(SolradError, match="lacks station Synthetic plateau"):
        demo.solrad.estimate(coefficients={"a": a[:2], "b": 0.5})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "angstrum"}, "Did you mean 'angstrom'"),
        ({"model": "chen"}, "no default.*shiraz-fooladmand"),
        ({"model": "ann5"}, "needs a fit"),
        ({"coefficients": "atlantis"}, "Unknown coefficient set"),
        ({"model": "angstrom", "coefficients": "coastal"}, "no coefficients for angstrom"),
        ({"model": "angstrom:atlantis"}, "Unknown coefficient set"),
        ({"model": "hargreaves:coastal", "coefficients": "interior"}, "names a set already"),
        ({"model": "angstrom", "coefficients": {"a": 1}}, "takes the coefficients a, b"),
        ({"coefficients": {"a": "1", "b": 1}}, "Give a number"),
        ({"units": "K"}, "not a unit of daily radiation"),
        ({"astronomy": "kepler"}, "Unknown astronomy"),
        ({"sunshin": "x"}, "Did you mean 'sunshine'"),
        ({"sunshine": "x"}, "Unknown variable"),
        ({"sunshine": "tasmax"}, "has the units 'degC'"),
        ({"lat": 95}, "outside -90 to 90"),
        ({"lat": [1, 2, 3]}, "DataArray"),
        ({"step": "weekly"}, "Unknown step"),
    ],
)
def test_bad_arguments(arguments, message, demo):
    with pytest.raises(SolradError, match=message):
        demo.solrad.estimate(**arguments)


def test_the_demo_is_seeded_and_says_it_is_synthetic():
    xr.testing.assert_identical(solrad_xr.demo_dataset(), solrad_xr.demo_dataset())
    assert "Synthetic" in solrad_xr.demo_dataset().title
