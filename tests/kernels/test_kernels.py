import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.kernels import jit, loop, maths, threads
from solrad_xr.kernels.block import Values
from solrad_xr.kernels.program import Builder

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
    """The compiled function, in the loop."""
    code, out = Builder({}, frozenset()), loop.empty(1, len(values), 1, float)
    program = code.finish(code.call(function, **dict(zip("c", others, strict=False))))
    loop.prepared(program, [Values(values[:, None])], out, 1)(0)
    return out.ravel()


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
            each(getattr(maths, name), values), getattr(np, name)(values), rtol=1e-13, atol=1e-323
        )


@pytest.mark.parametrize("exponent", [0.69, 2.4, -1.5, 0.0])
def test_power(exponent):
    values = np.r_[0, np.geomspace(1e-6, 1e3, 9999), np.inf]
    with np.errstate(all="ignore"):
        assert_allclose(each(maths.power, values, exponent), values**exponent, rtol=1e-12)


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
    tiles = 32e6 * (order[1] == "time")  # bytes: those that are copied, whatever the size
    assert peak < 1.15 * rs.nbytes + tiles
    expected = 0.16 * np.sqrt(ds.tasmax - ds.tasmin) * plain.sun(ds.lat, ds.time.dt.dayofyear)[0]
    assert_allclose(rs, expected, rtol=1e-6)


def test_compiles_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    def refuse(self):
        raise OSError("read-only file system")

    def double(x):
        return 2 * x

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert jit.kernel(double)(4.0) == 8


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


@pytest.mark.parametrize("small", [True, False])
@pytest.mark.parametrize("seed", range(30))
def test_the_loop_equals_numpy_for_any_layout(seed, small):
    rng = np.random.default_rng(seed)
    steps, sites = rng.choice([1, 3, 40, 1100], 2, p=[0.2, 0.3, 0.35, 0.15]) + np.array(
        [0, seed % 2]
    )
    sources, expected = [], 0
    for weight in (1, 2, 3, 4):
        rows, mapped = rng.choice([1, steps]), rng.random() < 0.4
        array = rng.random((rows, rng.choice([1, sites]), 2)).astype(rng.choice(["f4", "f8"]))
        array = [array[..., 0], array[..., 0].copy(), np.asfortranarray(array[..., 0])][
            rng.integers(3)
        ]
        at = rng.integers(-1, rows, steps) if mapped else None
        sources.append(Values(array, 1.5, -2.0, at))
        values = np.where(at[:, None] < 0, np.nan, array[at]) if mapped else array
        expected = expected + weight * np.broadcast_to(1.5 * np.float64(values) - 2, (steps, sites))
    code = Builder({}, frozenset())
    program = code.finish(sum((k + 1) * code.term(f"source {k}") for k in range(4)), 7.0)
    bins = np.sort(rng.integers(3, size=steps))
    plain, summed = (loop.empty(2, n, sites, float, seed % 3 == 0) for n in (steps, 3))
    summed[...] = 0
    with jit.interpreted(small):
        for first, count in {(0, sites - sites // 2), (sites - sites // 2, sites // 2)}:
            for out, labels in ((plain, None), (summed, bins)) if count else ():
                loop.prepared(program, sources, out, count, labels)(first)
    assert_allclose(plain, np.broadcast_arrays(expected, 7), atol=1e-12)
    assert_allclose(summed[0], [expected[bins == k].sum(axis=0) for k in range(3)], atol=1e-9)


USER = """
import sys, dask.array, numba, solrad_xr
from solrad_xr.kernels import jit
jit.SMALL_CELLS = 0
def settings():
    return [dask.config.get(key, None) for key in ("scheduler", "pool", "array")]
before = repr(settings())
solrad_xr.demo_dataset().chunk().solrad.estimate().compute()
assert repr(settings()) == before and None not in sys.modules.values()
try:
    print(numba.njit(lambda a, b: a @ b)(2.0, 3.0))
except numba.TypingError:
    print("refused")
"""


def test_a_call_leaves_numba_and_dask_as_they_were():
    assert subprocess.check_output([sys.executable, "-c", USER], text=True).strip() == "refused"


@pytest.mark.parametrize("dim", ["time", "x"])
def test_a_reversed_view_gives_the_same(dim):
    ds, turn = plain.grid(2, (2, 60)).isel(y=0), {dim: slice(None, None, -1)}
    assert_array_equal(ds.isel(turn).solrad.estimate().isel(turn), ds.solrad.estimate())
