import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.kernels import threads
from solrad_xr.kernels.compiler import cache, simd

SPECIAL = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    1e-310,
    1.7e308,
    709.7,
    710,
    -745,
    -746,
    -1e300,
]


def each(function, values, *others):
    @numba.njit(error_model="numpy")
    def loop(x, *others):
        out = np.empty_like(x)
        for i in range(len(x)):
            out[i] = function(x[i], *others)
        return out

    return loop(values, *others)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("exp", np.r_[np.linspace(-708, 709, 100_001), SPECIAL]),
        ("log", np.r_[np.geomspace(1e-320, 1e308, 100_001), np.linspace(0.5, 2, 100_001), SPECIAL]),
        ("arccos", np.r_[np.linspace(-1, 1, 100_001), np.nan]),
    ],
)
def test_vectorised_functions_match_numpy(name, values):
    with np.errstate(all="ignore"):
        assert_allclose(
            each(getattr(simd, name), values), getattr(np, name)(values), rtol=1e-13, atol=1e-323
        )


@pytest.mark.parametrize("exponent", [0.69, 2.4, -1.5, 0.0])
def test_power(exponent):
    values = np.r_[0, np.geomspace(1e-6, 1e3, 9999), np.inf]
    with np.errstate(all="ignore"):
        assert_allclose(each(simd.power, values, exponent), values**exponent, rtol=1e-12)


def test_many_threads_at_once(demo):
    names = ["angstrom", "hargreaves", "cubic", "annandale"] * 8
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(demo.solrad.estimate, names))
    for name, result in zip(names, results, strict=True):
        assert_array_equal(result, demo.solrad.estimate(name))


def test_only_the_main_thread_fans_out(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 4)

    def parts():
        return threads.share(lambda *part: part, 100, 10**9)

    assert parts() == [(0, 25), (25, 50), (50, 75), (75, 100)]
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(parts).result() == [(0, 100)]


@pytest.mark.parametrize("order", [("time", "y", "x"), ("y", "x", "time"), ("x", "time", "y")])
def test_large_blocks_are_right_and_take_little_more_memory_than_the_result(order):
    ds = plain.grid(1, (90, 110))
    for name in ("tasmax", "tasmin"):
        ds[name] = (
            ds[name].transpose(*order).copy(data=np.ascontiguousarray(ds[name].transpose(*order)))
        )
    ds.solrad.estimate("fao56")
    tracemalloc.start()
    rs, peak = ds.solrad.estimate("fao56"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * rs.nbytes
    expected = 0.16 * np.sqrt(ds.tasmax - ds.tasmin) * plain.sun(ds.lat, ds.time.dt.dayofyear)[0]
    assert_allclose(rs, expected, rtol=1e-6)


def test_compiles_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    def refuse(self):
        raise OSError("read-only file system")

    def double(x):
        return 2 * x

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert cache.dispatcher(double)(4.0) == 8


def test_import_leaves_heavy_libraries_alone():
    heavy = "numba", "matplotlib", "sklearn", "pyproj", "h5py", "distributed", "openpyxl", "scipy"
    code = (
        "import sys, xarray, dask.array; before = set(sys.modules); import solrad_xr; "
        f"print([name for name in {heavy} if name in sys.modules.keys() - before])"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ).strip()
        == "[]"
    )
