"""Faults that last weeks or years, planted in synthetic records and found in real ones."""

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError

BITS = {"dead": 64, "late": 128, "early": 128, "kWh": 256, "0.5": 256}
inputs = pytest.mark.parametrize("absent", [[], ["sunshine", "clt"], ["tasmax", "tasmin"]])


def faulty(ds, fault):
    Ra = plain.Symbols(ds).Ra
    return {
        "dead": Ra * (ds.rsds / Ra).roll(time=137),
        "late": ds.rsds.shift(time=1),
        "early": ds.rsds.shift(time=-1),
        "kWh": ds.rsds / 3.6,
        "0.5": ds.rsds / 2,
    }[fault]


def planted(ds, fault, start="2012-03-10", stop="2012-11-10"):
    spell = (ds.time >= np.datetime64(start)) & (ds.time < np.datetime64(stop))
    return ds.assign(rsds=ds.rsds.where(~spell, faulty(ds, fault))), spell & ds.rsds.notnull()


@inputs
@pytest.mark.parametrize("fault", BITS)
def test_eight_months(fault, absent, demo):
    ds, spell = planted(demo, fault)
    ds, before = ds.drop_vars(absent), ds.rsds.copy()
    checked = ds.solrad.qc()
    mended = abs(checked.rsds / demo.rsds - 1) < 0.1
    handled = checked.rsds.isnull() if fault == "dead" else mended
    assert (handled & (checked.spell == BITS[fault]) & spell).sum() > 0.9 * spell.sum()
    assert (~mended & ~spell & demo.rsds.notnull()).sum() < 0.02 * demo.rsds.count()
    assert (checked.rsds.isnull() == (checked.flag > 0)).where(
        before.notnull(), True
    ).mean() > 0.999
    xr.testing.assert_identical(ds.rsds, before)


@pytest.mark.parametrize("fault", ["dead", "late", "kWh"])
@pytest.mark.parametrize("period", [("2012-06-01", "2012-07-10"), ("2011", "2015")])
def test_a_few_weeks_or_the_whole_record(fault, period, demo):
    ds, spell = planted(demo, fault, *period)
    checked = ds.solrad.qc()
    handled = checked.rsds.isnull() if fault == "dead" else abs(checked.rsds / demo.rsds - 1) < 0.02
    if fault == "late" and spell.sum() < 200:  # a few weeks may be too few to be sure of moving
        handled |= checked.flag == BITS[fault]
    assert (handled & spell).sum() > 0.75 * spell.sum()


def test_hard_months_are_no_dead_sensor(stations):
    """In these the weather shows less in the temperatures, though the sensors are sound."""
    for absent in (["sunshine"], ["sunshine", "clt"]):
        assert not (stations.drop_vars(absent).solrad.qc().spell & BITS["dead"]).any()


@inputs
def test_a_climate_that_the_reference_gets_wrong_is_left_alone(absent, demo):
    ds = demo.assign(
        tasmin=demo.tasmax - 0.45 * (demo.tasmax - demo.tasmin), sunshine=demo.sunshine * 0.7
    )
    ds.tasmin.attrs = demo.tasmin.attrs
    assert not ds.drop_vars(absent).solrad.qc().spell.any()


def test_the_clear_sky_stays_possible(demo):
    rng, Ra = np.random.default_rng(0), plain.Symbols(demo).Ra
    checked = demo.assign(
        rsds=demo.rsds.copy(data=Ra * rng.uniform(0.7, 1.4, Ra.shape))
    ).solrad.qc()
    assert (checked.clear_sky / Ra).max() < 0.9


def test_what_is_said_and_what_is_filled(demo, solrad, tmp_path):
    ds = planted(planted(demo.isel(station=[1]), "dead")[0], "kWh", "2013-05-01", "2014-02-01")[0]
    ds.to_netcdf(tmp_path / "in.nc")
    said = solrad("qc", tmp_path / "in.nc", "-o", tmp_path / "out.nc")[1]
    lines = ds.solrad.plot.qc().get_suptitle().splitlines()
    assert lines[0].startswith("Synthetic plain, 2012-03-") and lines[0].endswith(
        "weather; dropped"
    )
    assert (
        "2013-05-01 to 2014-01-31: the sensor's unit or scale is wrong; multiplied by 3.6"
        in lines[1]
    )
    assert all(line in said for line in lines)
    dead = planted(demo, "dead", "2011", "2015")[0]
    for call in (lambda: dead.solrad.calibrate("angstrom"), lambda: dead.solrad.compare(["E1"])):
        with pytest.raises(SolradError, match=r"does not follow the weather.*plain.*qc\(\)"):
            call()
    filled = dead.solrad.fill()
    assert (filled.source > 1).mean() > 0.98
    assert_allclose(
        filled.rsds, demo.solrad.estimate("worldwide").where(filled.source > 1, filled.rsds)
    )


@pytest.mark.parametrize(("absent", "least"), [([], 0.95), (["sunshine", "clt"], 0.9)])
def test_ramsar(absent, least, data):
    whole = xr.load_dataset(data / "ramsar.nc")
    ds, Ra = whole.drop_vars(absent), whole.solrad.astronomy().ra
    checked = ds.solrad.qc()
    lost = checked.rsds.isnull().where(ds.rsds.notnull())
    assert lost.sel(time=slice("1992", "1996")).mean() >= least
    assert lost.sel(time=slice("1998", "1999")).mean() <= 0.2
    assert (checked.clear_sky / Ra).max() <= 0.87 and (checked.rsds / Ra).max() <= 0.9
    years = [
        x.groupby("time.year").mean() for x in (ds.solrad.fill().rsds, whole.solrad.estimate())
    ]
    assert_allclose(*years, rtol=0.15)


def test_valentia(stations):
    ds = stations.sel(station="Valentia")
    fit = ds.isel(time=ds.time.dt.year != 2012).solrad.calibrate("cubic", target="radiation")
    rs = ds.solrad.qc().rsds.sel(time=slice("2012-07", "2012-11"))
    assert float(rs.sum() / ds.solrad.estimate(fit).where(rs > 0).sum()) == pytest.approx(
        1, abs=0.05
    )
