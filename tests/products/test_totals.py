import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError
from solrad_xr.products import persistence

Z90 = 1.644854


@pytest.fixture(scope="module")
def weather(demo):
    return demo[["tasmax", "tasmin", "pr"]]


@pytest.mark.parametrize("frequency", ["MS", "ME", "YS", "YS-OCT", "QS-DEC", "QE", "W", "10D", "D"])
def test_totals_are_the_sums_of_whole_periods(weather, frequency):
    ds = weather.isel(time=slice(40, 1200))
    found, groups = ds.solrad.totals(frequency), ds.solrad.estimate().resample(time=frequency)
    days = found.time_bnds.diff("bnds").squeeze().dt.days
    assert (found.time.values == groups.sum().time.values).all()
    assert (found["count"] == groups.count()).all()
    assert_allclose(found.rsds, groups.sum().where(groups.count() == days), rtol=1e-5)
    assert found.rsds.notnull().any() and (found.rsds.isnull().any() or frequency[-1] == "D")


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "standard"])
def test_any_calendar(weather, calendar):
    time = xr.date_range("2003-01-01", "2004-12-30", calendar=calendar, use_cftime=True)
    ds = weather.isel(time=slice(len(time))).assign_coords(time=time)
    months = ds.solrad.totals()
    assert (months["count"][:23] == months.time.dt.days_in_month[:23]).all()
    assert_allclose(months.rsds[:23], ds.solrad.estimate().resample(time="MS").sum()[:23], 1e-5)
    assert_allclose(ds.solrad.normals().rsds[0], months.rsds[[0, 12]].mean("time"), rtol=1e-5)


@pytest.mark.parametrize(("frequency", "days"), [("W-FRI", 7), ("MS", 31), ("YS", 365)])
def test_the_width_is_that_of_all_pairs_of_days(weather, frequency, days):
    ds = weather.isel(station=1)
    ds = ds.assign(tasmax=ds.tasmax.clip(min=1))
    rs, band = ds.solrad.estimate()[:days].values, ds.solrad.interval().isel(time=slice(days))
    error = np.maximum(band.upper - rs, rs - band.lower).values / Z90
    lasting = np.minimum(persistence.BIAS["weather"] * rs, persistence.MOST_LASTING**0.5 * error)
    fading, lag = np.sqrt(error**2 - lasting**2), np.subtract.outer(range(days), range(days))
    variance = lasting @ persistence.lasting_correlation(lag) @ lasting
    variance += fading @ persistence.fading_correlation(lag) @ fading
    found = ds.solrad.totals(frequency).isel(time=0)
    assert_allclose(found.upper - found.rsds, Z90 * variance**0.5, rtol=0.02)


@pytest.mark.parametrize("absent", [False, True])
def test_a_period_with_gaps_is_not_summed(weather, absent):
    kept = ~weather.time.isin(pd.date_range("2012-03-10", periods=2)) & (
        weather.time.dt.year != 2013
    )
    ds, whole = weather.where(kept, drop=absent), weather.solrad.totals().sel(time="2012-03-01")
    for data in (ds, ds.chunk(time=45)):
        months = data.solrad.totals().compute()
        assert months.rsds.isnull().sum() == 13 * 3 and months.sizes["time"] == 48
        assert (months["count"].sel(time="2012-03-01") == 29).all()
        assert (data.solrad.normals("year")["count"] == 2).all()
    mended = ds.solrad.totals(complete=0.9).sel(time="2012-03-01")
    assert_allclose(mended.rsds, whole.rsds, rtol=0.06)
    assert (
        (mended.upper - mended.lower) / mended.rsds > (whole.upper - whole.lower) / whole.rsds
    ).all()


def test_units(weather):
    months = weather.solrad.totals()
    energy, power = (weather.solrad.totals(units=x) for x in ("kWh/m2", "W m-2"))
    assert_allclose(energy.upper * 3.6, months.upper, rtol=1e-5)
    assert_allclose(power.lower * 0.0864 * months["count"], months.lower, rtol=1e-5)
    assert (energy.rsds.cell_methods, power.rsds.cell_methods) == ("time: sum", "time: mean")
    assert energy.rsds.standard_name.startswith("integral_wrt_time")


@pytest.mark.parametrize("seed", range(4))
def test_neither_chunks_nor_order_matter(weather, never_computing, seed):
    random = np.random.default_rng(seed)
    ds = weather.isel(time=random.permutation(weather.sizes["time"])) if seed % 2 else weather
    lazy = ds.transpose(*random.permutation(["time", "station"]).tolist())
    lazy = lazy.chunk(time=int(random.integers(20, 500)), station=2)
    for call, argument in (("totals", "QS-DEC"), ("normals", "month")):
        with never_computing():
            found = getattr(lazy.solrad, call)(argument)
        expected = getattr(weather.solrad, call)(argument)
        xr.testing.assert_allclose(found.compute().transpose(*expected.rsds.dims, ...), expected)


@pytest.mark.parametrize("model", [None, "angstrom"])
def test_good_measurements_count_as_they_are(demo, model):
    good = demo.solrad.qc().rsds.resample(time="MS")
    found, whole = (
        demo.solrad.totals("MS", model),
        good.count() == good.count().time.dt.days_in_month,
    )
    assert whole.any() and not whole.all() and found.rsds.notnull().all()
    assert_allclose(found.upper.where(whole), good.sum().where(whole), rtol=1e-5)
    assert ((found.upper > found.lower) == ~whole).all()


def test_results_can_be_totalled_and_are_never_taken_for_measurements(demo, weather):
    gappy = demo.assign(rsds=demo.rsds.where(demo.time.dt.year != 2012))
    filled = gappy.solrad.fill(coverage=0.8)
    inside = (filled.lower <= demo.rsds) & (demo.rsds <= filled.upper)
    assert 0.7 < inside.where(demo.rsds.notnull()).sel(time="2012").mean() < 0.9
    assert_allclose(filled.solrad.totals("YS").upper, gappy.solrad.totals("YS").upper, rtol=1e-3)
    estimated, blended = weather.assign(rsds=weather.solrad.estimate()), demo.solrad.blend()
    for result in (gappy.solrad.fill(), estimated, blended, demo.solrad.blend(coverage=0.5)):
        year = result.solrad.totals("YS").sel(time="2012-01-01")
        assert_allclose(year.rsds, result.rsds.sel(time="2012").sum("time"), rtol=1e-5)
        assert ((year.upper / year.rsds > 1.01) & (year.upper / year.rsds < 1.2)).all()
    assert "lower" not in filled.solrad.fill()


def test_normals_of_a_measured_record(demo):
    ds = demo.assign(rsds=demo.solrad.fill().rsds.drop_attrs().assign_attrs(units="MJ m-2 d-1"))
    ds = ds.assign(
        source=(
            ("time", "station"),
            np.zeros(ds.rsds.shape),
            {"flag_meanings": "measured corrected"},
        )
    )
    years, normal = ds.rsds.resample(time="YS").sum(), ds.solrad.normals("year")
    assert_allclose(normal.rsds, years.mean("time"), rtol=1e-5)
    spread = years.std("time", ddof=1) * (1 + 1 / 4) ** 0.5
    assert_allclose(normal.p90, years.mean("time") - 1.281552 * spread, rtol=1e-4)
    months = ds.rsds.resample(time="MS").sum().groupby("time.month").mean()
    assert_allclose(ds.isel(time=slice(None)).solrad.normals().p50, months, rtol=1e-5)


def test_a_lasting_error_does_not_average_out(weather):
    normal, years = weather.solrad.normals("year"), weather.solrad.totals("YS")
    ratio = (normal.upper - normal.rsds) / (years.upper - years.rsds).mean("time")
    assert ((ratio > 0.85) & (ratio < 1)).all()


def test_bounds_hold_at_real_stations(stations):
    ds = stations[["tasmax", "tasmin", "pr"]]
    found, true = ds.solrad.totals(), stations.rsds.resample(time="MS").sum(skipna=False)
    inside = ((found.lower <= true) & (true <= found.upper)).where((true + found.rsds).notnull())
    assert 0.8 < inside.mean() < 0.97


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda ds: ds.solrad.totals("6h"), "shorter than a day"),
        (lambda ds: ds.solrad.totals("monthly"), "'MS' for months"),
        (lambda ds: ds.solrad.totals(units="mm"), "no unit for totals"),
        (lambda ds: ds.solrad.totals(complete=90), "from 0.5 to 1"),
        (lambda ds: ds.solrad.totals(coverage=90), "between 0 and 1"),
        (lambda ds: ds.solrad.normals("week"), "period"),
        (lambda ds: ds.resample(time="MS").mean().solrad.totals(), "daily values"),
        (lambda ds: ds.isel(time=[0, 1, 1, 2]).solrad.totals(), "come once"),
        (lambda ds: ds.solrad.ensemble(0), "1 or more"),
        (lambda ds: ds.solrad.ensemble(seed=-1), "0 or more"),
    ],
)
def test_bad_requests(weather, call, said):
    with pytest.raises(SolradError, match=said):
        call(weather)


def test_the_commands(solrad, weather, tmp_path):
    weather.to_netcdf(path := tmp_path / "in.nc")
    for command, expected in (
        (["totals", "--frequency", "YS"], weather.solrad.totals("YS")),
        (["normals"], weather.solrad.normals()),
        (["normals", "--period", "year"], weather.solrad.normals("year")),
        (["ensemble", "--members", 2], weather.solrad.ensemble(2).to_dataset()),
    ):
        assert solrad(*command, path, "-o", tmp_path / "out.nc", "--overwrite")[0] == 0
        found = xr.load_dataset(tmp_path / "out.nc")
        for name in expected:
            assert_allclose(found[name].squeeze(), expected[name], rtol=1e-4)


def test_an_estimate_in_a_table_is_still_an_estimate(solrad, weather, tmp_path):
    weather.isel(station=0).reset_coords(drop=True).to_dataframe().to_csv(tmp_path / "a.csv")
    solrad("estimate", tmp_path / "a.csv", "--lat", 37, "-o", tmp_path / "b.csv")
    solrad("totals", tmp_path / "b.csv", "--lat", 37, "-o", tmp_path / "c.csv")
    months = pd.read_csv(tmp_path / "c.csv")
    assert (months["upper (MJ m-2)"] > 1.05 * months["rsds (MJ m-2)"]).all()


def test_the_plot_of_the_year(weather):
    normal = weather.solrad.normals()
    [ax] = weather.solrad.plot.year(normal).axes
    assert [line.get_label() for line in ax.lines] == list(weather.station.values)
    assert_allclose(ax.lines[1].get_ydata(), normal.rsds[:, 1])
