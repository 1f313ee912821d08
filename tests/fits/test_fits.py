"""Fits as data. The files in stored/, from synthetic data, guard format 1: never remake them."""

import functools
import operator
from pathlib import Path

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def fit(demo):
    return demo.solrad.calibrate("angstrom", by="season")


def by_hand(fit, ds):
    """What the format says that a stored fit predicts."""
    x = plain.Symbols(ds)
    groups = {
        "season": ds.time.dt.season,
        "month": ds.time.dt.month,
        "sky": xr.where(x.s > 0, "sunny", "overcast"),
    }
    if fit.by != "none":
        each = [
            by_hand(fit.sel({fit.by: label}, drop=True).assign_attrs(by="none"), ds).where(
                groups[fit.by] == label, 0
            )
            for label in fit[fit.by].values
        ]
        return sum(each)
    if "hidden_weights" in fit:
        inputs = sum(
            getattr(x, name) * fit.hidden_weights.sel(input=name) for name in fit.input.values
        )
        rs = (np.tanh(inputs + fit.hidden_bias) * fit.output_weights).sum("unit") + fit.output_bias
    elif "weights" in fit:
        term = functools.cache(lambda name: plain.extended_term(name, ds))
        weights = fit.weights.isel(variant=-1)
        rs = x.Ra * sum(
            weights.sel(term=name) * functools.reduce(operator.mul, map(term, name.split("*")))
            for name in fit.term.values
        )
    else:
        rs = plain.EQUATIONS[fit.model][0](x, *(fit[name] for name in "abcdef" if name in fit))
    return rs.clip(0, x.Ra).transpose("time", ...)


@pytest.mark.parametrize(
    "name",
    [
        "linear",
        "seasonal",
        "sky",
        "pooled_monthly",
        "nonlinear",
        "network",
        "extended",
        "extended_temperature",
        "transferred",
    ],
)
def test_format_1(name, demo):
    ds = demo.isel(station=[0, 1])
    with xr.open_dataset(STORED / f"fit_1_{name}.nc") as stored:
        assert stored.solrad_fit_version == 1
        rs, band = ds.solrad.estimate(stored), ds.solrad.interval(stored)
        assert_allclose(rs[1:-1], by_hand(stored.load(), ds)[1:-1], rtol=1e-5, atol=1e-5)
    assert ((band.lower <= rs) & (rs <= band.upper) & (band.lower < band.upper)).all()


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.parametrize("model", ["chen", "extended"])
def test_a_new_fit_survives_a_file(model, format, demo, tmp_path):
    fit = demo.solrad.calibrate(model, by="season", astronomy="spencer")
    fit.to_netcdf(tmp_path / "fit.nc", format=format)
    with xr.open_dataset(tmp_path / "fit.nc") as stored:
        xr.testing.assert_identical(demo.solrad.estimate(stored), demo.solrad.estimate(fit))
        assert demo.solrad.estimate(stored).astronomy == "spencer"


def test_stations_are_matched_by_label(fit, demo):
    expected, name = demo.solrad.estimate(fit), "Synthetic plain"
    for selection in ({"station": [2, 0]}, {"station": 1}):
        xr.testing.assert_equal(demo.isel(selection).solrad.estimate(fit), expected.isel(selection))
    xr.testing.assert_equal(
        demo.sel(station=name).solrad.estimate(fit.sel(station=name)), expected.sel(station=name)
    )
    for partial in (fit.drop_sel(station=name), fit.isel(station=0)):
        with pytest.raises(SolradError, match=f"lacks station.*{name}"):
            demo.solrad.estimate(partial)
    with pytest.raises(SolradError, match="transfer"):
        plain.series(["2001-01-01"], sunshine=1).solrad.estimate(fit)


def test_nameless_stations_are_matched_by_place(demo):
    ds = demo.drop_vars("station")
    fit = ds.solrad.calibrate("angstrom")
    for order in ([2, 1, 0], [1]):
        xr.testing.assert_equal(
            ds.isel(station=order).solrad.estimate(fit), ds.solrad.estimate(fit).isel(station=order)
        )
    with pytest.raises(SolradError, match="lacks location"):
        ds.assign_coords(lat=ds.lat + 1).solrad.estimate(fit)


def test_groups_are_matched_by_label(fit, demo):
    expected = demo.solrad.estimate(fit)
    assert_allclose(demo.solrad.estimate(fit.sortby("season")), expected)
    assert_allclose(
        demo.solrad.estimate(fit.sel(season="JJA")), expected.where(demo.time.dt.season == "JJA")
    )


def test_fits_that_cannot_be_read(fit, demo):
    extended = xr.load_dataset(STORED / "fit_1_extended.nc")
    for broken, message in [
        (fit.assign_attrs(solrad_fit_version=2), "version 2.*Upgrade"),
        (fit.drop_attrs(), "not a fit"),
        (fit.drop_vars("b"), "lacks 'b'"),
        (extended.assign_coords(term=["print(1)", *extended.term.values[1:]]), "does not know"),
    ]:
        with pytest.raises(SolradError, match=message):
            demo.isel(station=[0]).solrad.estimate(broken)


def test_format_1_with_a_variant_for_sunshine_alone(demo):
    """It was fitted to nine tenths of the first synthetic station's radiation."""
    ds = demo.isel(station=[0])
    with xr.open_dataset(STORED / "fit_1_worldwide_sunshine_alone.nc") as stored:
        rs = ds[["sunshine"]].solrad.estimate(stored).where(ds.rsds.notnull())
    assert float(rs.mean() / ds.rsds.mean()) == pytest.approx(0.9, abs=0.01)
