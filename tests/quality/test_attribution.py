"""A sound pyranometer beside faulty instruments, and the help of neighbours, at real stations."""

import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.filterwarnings("ignore:.*each morning")


def bits(checked, meaning):
    return checked.witness & 1 << checked.witness.flag_meanings.split().index(meaning) > 0


def months(ds, start="2004-04-01", stop="2004-10-01"):
    return (ds.time >= np.datetime64(start)) & (ds.time < np.datetime64(stop))


@pytest.fixture(scope="module")
def dutch(stations):
    near = (stations.lat > 51) & (stations.lon > 3)
    return stations.isel(station=near.values).sel(time=slice("2001", "2008"))


def changed(ds, truth):
    return abs(ds.solrad.fill().rsds - truth) > 1e-3


def test_morning_readings_are_named_and_the_radiation_is_kept(dutch):
    ds = dutch.isel(station=0).drop_vars(["sunshine", "clt", "tas"], errors="ignore")
    late = ds.assign(tasmax=ds.tasmax.shift(time=1), pr=ds.pr.shift(time=1))
    assert changed(late, ds.rsds).mean() < 0.02
    assert bits(late.solrad.qc(), "late_tasmax").mean() > 0.9


@pytest.mark.parametrize("start", range(100, 2800, 300))
def test_six_weeks_of_late_maxima_move_no_radiation(start, dutch):
    ds = dutch.drop_vars(["sunshine", "clt", "tas"], errors="ignore")
    spell = ds.time.isin(ds.time[start : start + 42])
    late = ds.assign(tasmax=ds.tasmax.where(~spell, ds.tasmax.shift(time=1)))
    assert (late.solrad.qc().spell > 0).where(spell).mean() < 0.02


def test_a_dead_rain_gauge_is_named(dutch):
    ds = dutch.isel(station=0).drop_vars(["sunshine", "clt"], errors="ignore")
    checked = ds.assign(pr=ds.pr.where(~months(ds), 0)).solrad.qc()
    assert bits(checked, "faulty_pr")[months(ds)].all()
    assert not bits(ds.solrad.qc(), "faulty_pr").any()


def test_a_slight_drift_is_not_carried_on_to_days_with_a_faulty_witness(dutch):
    ds = dutch.isel(station=0)
    dead, dirty = months(ds), months(ds, "2004-10-01", "2006-06-01")
    checked = ds.assign(
        sunshine=ds.sunshine.where(~dead, 0), rsds=ds.rsds.where(~dirty, ds.rsds * 0.9)
    ).solrad.qc()
    assert (checked.factor[dead] == 1).all()
    assert checked.factor[dirty].median() == pytest.approx(1 / 0.9, abs=0.03)


@pytest.mark.parametrize("start", range(0, 460, 90))
def test_a_dead_recorder_shifts_no_other_part_of_a_short_record(start, data):
    ds = xr.load_dataset(data / "world/taiwan.nc")
    ds = ds.isel(station=ds.doubtful.values == 0)
    dead = ds.time.isin(ds.time[start : start + 180])
    checked = ds.assign(sunshine=ds.sunshine.where(~dead, 0)).solrad.qc()
    assert (checked.factor != ds.solrad.qc().factor).mean() < 0.02


@pytest.mark.parametrize("value", [0.0, 5.0])
def test_a_dead_sunshine_recorder_is_named(value, dutch):
    ds = dutch.isel(station=0)
    broken = ds.assign(sunshine=ds.sunshine.where(~months(ds), value))
    assert changed(broken, ds.rsds)[months(ds)].mean() < 0.02
    assert bits(broken.solrad.qc(), "faulty_sunshine")[months(ds)].mean() > 0.9


def test_a_recorder_stuck_beyond_the_winter_s_day_is_named_in_winter_too(dutch):
    ds = dutch.isel(station=0)
    spell = months(ds, "2004-08-01", "2005-05-01")
    broken = ds.assign(sunshine=ds.sunshine.where(~spell, 8.0))
    assert not changed(broken, ds.rsds)[spell].any()
    assert bits(broken.solrad.qc(), "faulty_sunshine")[spell].all()


def test_a_recorder_that_shows_nothing_in_a_frost_drops_no_radiation(dutch):
    ds = dutch.isel(station=0)
    spell = months(ds, "2003-02-10", "2003-03-25")  # a sunny one
    frost = {name: ds[name].where(~spell, ds[name] - 10) for name in ("tasmax", "tasmin")}
    checked = ds.assign(**frost, sunshine=ds.sunshine.where(~spell, 0)).solrad.qc()
    assert (checked.rsds == ds.rsds)[spell].all()
    assert (checked.witness > 0)[spell].mean() > 0.5


@pytest.mark.parametrize("fault", [lambda x: x * 0.6, lambda x: x.shift(time=1)])
def test_neighbours_show_six_faulty_weeks(fault, dutch):
    ds = dutch.drop_vars(["sunshine", "clt"], errors="ignore")
    spell = months(ds, stop="2004-05-13") & (ds.station == ds.station[0])
    checked = ds.assign(rsds=ds.rsds.where(~spell, fault(ds.rsds))).solrad.qc(neighbours=True)
    assert (checked.spell > 0).where(spell).mean() > 0.9
    assert (checked.flag > 0).where(~spell).mean() < 0.01


def test_neighbours_fill_a_gap_better(dutch, solrad, tmp_path):
    ds = dutch.drop_vars(["sunshine", "clt"], errors="ignore")
    gap = months(ds) & (ds.station == ds.station[0])
    hidden = ds.assign(rsds=ds.rsds.where(~gap))
    hidden.to_netcdf(tmp_path / "in.nc")
    command = "fill", tmp_path / "in.nc", "--overwrite", "-o", tmp_path / "out.nc"
    assert "--neighbours" in "".join(solrad(*command)[1:])
    alone = xr.load_dataset(tmp_path / "out.nc")
    assert solrad(*command, "--neighbours")[0] == 0
    together = xr.load_dataset(tmp_path / "out.nc")
    errors = [((x.rsds - ds.rsds) ** 2).where(gap).mean() ** 0.5 for x in (alone, together)]
    assert errors[1] < 0.85 * errors[0]
    number = together.source.flag_meanings.split().index("neighbours")
    assert (together.source == number).where(gap).mean() == 1
    assert abs(together.rsds - hidden.solrad.fill(neighbours=True).rsds).max() < 0.01


def test_without_the_argument_a_station_stands_alone(dutch):
    xr.testing.assert_equal(dutch.solrad.qc().isel(station=0), dutch.isel(station=0).solrad.qc())


@pytest.mark.filterwarnings("ignore::solrad_xr.SolradWarning")
@pytest.mark.parametrize("fault", ["dead", "late"])
def test_a_faulty_humidity_sensor_moves_no_radiation(fault, data):
    """It may make sound thermometers pass for morning readings, and the pyranometer for late."""
    ds = xr.load_dataset(data / "world" / "japan.nc")[["rsds", "tasmax", "tasmin", "pr", "hurs"]]
    days = np.arange(ds.sizes["time"])
    shuffled = np.argsort(days // 30 + np.random.default_rng(10).random(len(days)))
    wrong = ds.hurs.copy(data=ds.hurs.isel(time=shuffled if fault == "dead" else days - 1).values)
    before, after = (x.solrad.qc().spell & 128 > 0 for x in (ds, ds.assign(hurs=wrong)))
    assert (after & ~before).sum() < 20
