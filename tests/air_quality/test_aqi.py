import numpy as np
import pytest
import xarray as xr

from solrad_xr import SolradError

SEVEN = [50, 100, 150, 200, 300, 400, 500]
SIX = [50, 100, 150, 200, 300, 500]
# Standard, pollutant, unit, last digit, each row's upper concentration and index.
ROWS = [
    ("iran", "o3", "ppm", 0.001, [0.059, 0.075, 0.095, 0.115, 0.374], SEVEN),
    ("iran", "o3_1h", "ppm", 0.001, [0.164, 0.204, 0.404, 0.504, 0.604], SEVEN[2:]),
    ("iran", "pm25", "ug m-3", 0.1, [15.4, 35.0, 65.4, 150.4, 250.4, 350.4, 500.4], SEVEN),
    ("iran", "pm10", "ug m-3", 1, [54, 154, 254, 354, 424, 504, 604], SEVEN),
    ("iran", "co", "ppm", 0.1, [4.4, 9.4, 12.4, 15.4, 30.4, 40.4, 50.4], SEVEN),
    ("iran", "so2", "ppb", 1, [34, 144, 224, 304, 604, 804, 1004], SEVEN),
    ("iran", "no2", "ppb", 1, [53, 100, 360, 640, 1240, 1640, 2040], SEVEN),
    ("epa2024", "o3", "ppb", 1, [54, 70, 85, 105, 200], SIX),
    ("epa2024", "o3_1h", "ppb", 1, [164, 204, 404, 604], SIX[2:]),
    ("epa2024", "pm25", "ug m-3", 0.1, [9.0, 35.4, 55.4, 125.4, 225.4, 325.4], SIX),
    ("epa2024", "pm10", "ug m-3", 1, [54, 154, 254, 354, 424, 604], SIX),
    ("epa2024", "co", "ppm", 0.1, [4.4, 9.4, 12.4, 15.4, 30.4, 50.4], SIX),
    ("epa2024", "so2", "ppm", 0.001, [0.035, 0.075, 0.185, 0.304, 0.604, 1.004], SIX),
    ("epa2024", "no2", "ppm", 0.001, [0.053, 0.1, 0.36, 0.649, 1.249, 2.049], SIX),
    ("china2012", "o3", "ug m-3", 0.01, [100, 160, 215, 265, 800], SEVEN),
    ("china2012", "pm25", "ug m-3", 0.01, [35, 75, 115, 150, 250, 350, 500], SEVEN),
    ("china2012", "pm10", "ug m-3", 0.01, [50, 150, 250, 350, 420, 500, 600], SEVEN),
    ("china2012", "co", "mg m-3", 0.001, [2, 4, 14, 24, 36, 48, 60], SEVEN),
    ("china2012", "so2", "ug m-3", 0.01, [50, 150, 475, 800, 1600, 2100, 2620], SEVEN),
    ("china2012", "no2", "ug m-3", 0.01, [40, 80, 180, 280, 565, 750, 940], SEVEN),
    ("china2026", "pm25", "ug m-3", 0.01, [35, 60, 115, 150, 250, 350, 500], SEVEN),
    ("china2026", "pm10", "ug m-3", 0.01, [50, 120, 250, 350, 420, 500, 600], SEVEN),
]


def air(dtype=float, **pollutants):
    return xr.Dataset(
        {
            name: ("time", np.array(values, dtype), {"units": unit})
            for name, (values, unit) in pollutants.items()
        }
    )


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(("standard", "name", "unit", "digit", "uppers", "levels"), ROWS)
def test_row_edges(standard, name, unit, digit, uppers, levels, dtype):
    levels = levels[: len(uppers)]
    values = [*uppers, *(upper + digit for upper in uppers[:-1])]
    index = air(dtype, **{name: (values, unit)}).solrad.aqi(standard).aqi
    assert index.values.tolist() == [*levels, *(level + 1 for level in levels[:-1])]


def test_the_epa_s_example_with_gaps(never_computing):
    ds = air(
        o3=([0.07853, np.nan, np.nan], "ppm"),
        pm25=([35.9, 35.9, -999], "µg/m³"),
        co=([8.4, 8.4, np.nan], "ppm"),
    )
    with never_computing():
        result = ds.chunk(time=1).solrad.aqi()
    np.testing.assert_array_equal(
        [result.o3[0], result.pm25[0], result.co[0], *result.aqi], [126, 102, 90, 126, 102, np.nan]
    )
    assert result.dominant.values.tolist() == ["o3", "pm25", ""]


def test_past_the_tables():
    assert air(pm10=([783], "ug m-3")).solrad.aqi().aqi == 699
    ds = air(o3=([0.25, 0.25, 0.01], "ppm"), o3_1h=([0.604, np.nan, 0.124], "ppm"))
    assert ds.solrad.aqi().aqi.values.tolist() == [500, 300, 9]


def test_gases_convert_between_mass_and_volume():
    assert air(no2=([100.5 * 46.01 / 24.45], "ug m-3")).solrad.aqi().aqi == 100
    assert air(co=([3.99 * 24.45 / 28.01], "ppm")).solrad.aqi("china2012").aqi == 100


def test_bad_input():
    for ds, standard, message in [
        (air(no2=([1], "")), "iran", "ppm, ppb"),
        (air(pm10=([1], "ppm")), "iran", "ug m-3"),
        (air(wind=([1], "m s-1")), "iran", "No pollutant"),
        (air(pm10=([1], "ug m-3")), "mars", "Unknown standard"),
    ]:
        with pytest.raises(SolradError, match=message):
            ds.solrad.aqi(standard)


@pytest.mark.parametrize("standard", ["epa2024", "iran", "china2012"])
@pytest.mark.parametrize("hourly", [None, 0.21, 0.5])
def test_the_index_never_falls_as_ozone_rises(standard, hourly):
    ds = xr.Dataset({"o3": ("x", np.linspace(0, 0.7, 701), {"units": "ppm"})})
    ds = ds.assign(o3_1h=ds.o3 * 0 + hourly) if hourly else ds
    assert (ds.solrad.aqi(standard).aqi.diff("x") >= 0).all()


@pytest.mark.parametrize(
    "attrs",
    [{"units": "kg kg-1"}, {"units": "1", "standard_name": "mass_fraction_of_ozone_in_air"}],
)
def test_ozone_as_a_share_of_the_air_s_mass(attrs):
    ds = xr.Dataset({"o3": ("x", [0.07853e-6 * 48 / 28.9647], attrs)})
    assert ds.solrad.aqi().aqi == 126
