"""Every lazy call computes nothing at first, and then gives the result of the call in memory."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from solrad_xr.kernels import jit

CALLS = {
    "estimate": lambda x: x.estimate("fao56"),
    "worldwide": lambda x: x.estimate("worldwide"),
    "calibrate worldwide": lambda x: x.calibrate("worldwide"),
    "interval worldwide": lambda x: x.interval("worldwide"),
    "astronomy": lambda x: x.astronomy(),
    "calibrate": lambda x: x.calibrate("angstrom", by="season"),
    "calibrate nonlinear": lambda x: x.calibrate("exponential"),
    "calibrate ridge": lambda x: x.calibrate("extended"),
    "evaluate": lambda x: x.evaluate("hargreaves"),
    "compare": lambda x: x.compare(["angstrom", "hargreaves:interior"]),
    "cross_validate": lambda x: x.cross_validate("angstrom"),
    "interval": lambda x: x.interval(x.calibrate("angstrom")),
    "qc": lambda x: x.qc(),
    "fill": lambda x: x.fill(),
    "blend": lambda x: x.blend(coverage=0.9),
    "qc neighbours": lambda x: x.qc(neighbours=True),
    "fill neighbours": lambda x: x.fill(neighbours=True),
    "hourly": lambda x: x.hourly(),
    "components": lambda x: x.components(),
    "tilted": lambda x: x.tilted(30, 180),
    "daily": lambda x: x.hourly().solrad.daily("solar"),
    "aqi": lambda x: x.aqi(),
}


@pytest.fixture(scope="module")
def ds(demo):
    return demo.assign(pm25=(demo.aqi / 3).assign_attrs(units="ug m-3"))


@pytest.mark.parametrize("name", CALLS)
def test_both_ways_to_compute_and_steady_keys(name, ds, never_computing):
    chunked = ds.chunk(time=400, station=2)
    with never_computing():
        lazy, again = (CALLS[name](chunked.solrad) for _ in range(2))
    assert set(lazy.__dask_graph__()) == set(again.__dask_graph__())
    for result in (lazy.compute(), *dask.compute(lazy)):
        xr.testing.assert_allclose(result, CALLS[name](ds.solrad))


@pytest.mark.parametrize("name", CALLS)
def test_interpreted_and_compiled_agree(name, ds, monkeypatch):
    results = []
    for most in (10**9, -1):
        monkeypatch.setattr(jit, "SMALL_CELLS", most)
        results.append(CALLS[name](ds.solrad))
    xr.testing.assert_allclose(*results, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=3)
@given(random=st.randoms())
def test_any_chunks(name, ds, random):
    ds = ds.isel(time=slice(800))
    cuts = [0, *sorted(random.sample(range(1, 800), random.randint(1, 6))), 800]
    chunked = ds.chunk(time=tuple(map(int, np.diff(cuts))), station=random.randint(1, 3))
    xr.testing.assert_allclose(CALLS[name](chunked.solrad).compute(), CALLS[name](ds.solrad))
