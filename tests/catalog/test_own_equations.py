import math
import types

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError, equation
from solrad_xr.catalog import made_up_days
from solrad_xr.catalog.model import REGISTRY, Equation, forget

SCALE = 0.5
SETTINGS = types.SimpleNamespace(floor=0.1)


def measured(ds, K):
    return ds.assign(rsds=(K * plain.Symbols(ds).Ra).assign_attrs(units="MJ m-2 d-1"))


def clearness(ds, model, **coefficients):
    rs = ds.astype(float).solrad.estimate(model, coefficients=coefficients)
    return rs / plain.Symbols(ds).Ra


def test_it_works_wherever_a_built_in_does(demo):
    @equation("K = a + b·√s")
    def Root_Sunshine(s, a, b):
        return a + b * np.sqrt(s)

    ds = measured(demo, 0.1 + 0.6 * plain.Symbols(demo).s ** 0.5)
    fit = ds.solrad.calibrate("root_sunshine")
    assert_allclose([fit.a, fit.b], [[0.1] * 3, [0.6] * 3])
    assert_allclose(ds.solrad.estimate(ds.solrad.transfer(fit)), ds.rsds, rtol=1e-6)
    assert_allclose(ds.solrad.interval(fit).upper, ds.rsds, rtol=1e-5)
    assert (ds.solrad.cross_validate("Root_Sunshine").rmse < 1e-5).all()
    assert (ds.solrad.compare(["angstrom", "Root_Sunshine"])["rank"][1] == 1).all()
    assert solrad_xr.models().inputs["Root_Sunshine"] == "sunshine or sunshine_fraction"


@pytest.mark.parametrize("search", [None, {"b": (1, 0.1, 3), "a": (0.2, 0, 1), "c": (0, -1, 1)}])
def test_a_nonlinear_equation_is_fitted_and_transferred(search, demo):
    @equation("K = a·ΔT^b + c·T", search=search)
    def warm(dT, T, a, b, c):
        return a * math.pow(dT, b) + c * T

    x = plain.Symbols(demo)
    ds = measured(demo, 0.12 * x.dT**0.6 + 0.001 * x.T)
    fit = ds.solrad.calibrate("warm")
    assert_allclose([fit.a[0], fit.b[0], fit.c[0]], [0.12, 0.6, 0.001], rtol=1e-4)
    between = ds.assign_coords(lon=ds.lon + 0.3)
    assert_allclose(between.solrad.estimate(between.solrad.transfer(fit)), ds.rsds, rtol=1e-3)


def test_a_copy_of_bristow_campbell_gives_its_values_and_fit(demo):
    @equation("K = a·(1 − exp(−b·ΔT^c))", search=REGISTRY["bristow_campbell"].search)
    def copied(dT, a, b, c):
        return a * (1 - np.exp(-b * dT**c))

    ours, built_in = (demo.solrad.calibrate(name) for name in ("copied", "bristow_campbell"))
    xr.testing.assert_allclose(ours, built_in, rtol=1e-6)
    assert_allclose(demo.solrad.estimate(ours), demo.solrad.estimate(built_in), rtol=1e-6)


def test_built_in_equations_say_whether_they_are_linear():
    for model in REGISTRY.values():
        if type(model) is Equation and model.coefficients:
            linear = made_up_days.is_linear(model.formula, model.terms, model.coefficients)
            assert linear != bool(model.search), model.name


def test_branches_and_powers_mean_what_they_do_in_python(demo):
    @equation("K = …")
    def branched(s, T, a):
        if s > 0.5:
            return max(0.3, a * math.log(1 + 9 * s, 10))
        return np.where(T > 5, 0.2, 0.1) + ((T - 40) / 100) ** 3.0 + np.clip(s, 0.1, 0.2) ** 2

    ds = demo.assign(sunshine=demo.sunshine.where(demo.time.dt.day > 1))
    x = plain.Symbols(ds)
    dull = xr.where(x.T > 5, 0.2, 0.1) + ((x.T - 40) / 100) ** 3 + x.s.clip(0.1, 0.2) ** 2
    expected = xr.where(x.s > 0.5, 0.7 * np.log10(1 + 9 * x.s), dull).clip(0).where(x.s >= 0)
    assert_allclose(clearness(ds, "branched", a=0.7), expected, atol=1e-9)


def test_closures_globals_and_helpers_are_read_at_each_call(demo, monkeypatch):
    s, ds = plain.Symbols(demo).s, demo.chunk(time=500)

    def define(weights, shape):
        @equation("K = …")
        def changing(s):
            return SETTINGS.floor + SCALE * weights[0] * shape(s)

    define([1.0], lambda x: x)
    early = clearness(ds, "changing")
    monkeypatch.setitem(globals(), "SCALE", 0.25)
    assert_allclose(clearness(ds, "changing"), 0.1 + 0.25 * s)
    monkeypatch.setattr(SETTINGS, "floor", 0.2)
    assert_allclose(clearness(ds, "changing"), 0.2 + 0.25 * s)
    define(np.array([2.0]), lambda x: x)
    assert_allclose(clearness(ds, "changing"), 0.2 + 0.5 * s)
    define(np.array([2.0]), lambda x: x * x)
    assert_allclose(clearness(ds, "changing"), 0.2 + 0.5 * s**2)
    assert_allclose(early, 0.1 + 0.5 * s)


def test_on_a_cluster(demo):
    distributed = pytest.importorskip("distributed")
    offset = 0.2

    @equation("K = 0.2 + a·s^b")
    def travelling(s, a, b):
        return offset + a * s**b

    ds = measured(demo, 0.2 + 0.5 * plain.Symbols(demo).s ** 0.8).chunk(station=1)
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None):
        rs = ds.solrad.estimate(ds.solrad.calibrate("travelling")).compute()
    assert_allclose(rs, ds.rsds, rtol=1e-5)


def test_a_fit_needs_the_equation_that_it_was_made_with(demo, tmp_path):
    def define(power):
        @equation("K = a·s^p + b", default=("mine", (0.5, 0.2)))
        def mine(s, a, b):
            return a * s**power + b

    define(1)
    assert_allclose(
        demo.solrad.estimate("mine"), plain.radiation("angstrom", demo, (0.2, 0.5)), 1e-6
    )
    demo.solrad.calibrate("mine").to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    define(2)
    with pytest.raises(SolradError, match="earlier definition of mine"):
        demo.solrad.estimate(fit)
    forget("mine")
    assert "mine" not in solrad_xr.coefficient_sets().index
    with pytest.raises(SolradError, match=r"mine \(K = a·s\^p \+ b\), which is not defined here"):
        demo.solrad.estimate(fit)
    define(1.0)
    assert_allclose(
        demo.solrad.estimate(fit), demo.solrad.estimate(demo.solrad.calibrate("E1")), 1e-6
    )


def test_definitions_that_are_refused():
    def angstrom(s, a): ...
    def e1(s, a): ...
    def windy(wind, a): ...
    def fine(s, a): ...

    for function, options, message in [
        (angstrom, {}, "built-in model angstrom"),
        (e1, {}, "built-in model angstrom"),
        (windy, {}, "'wind', which is neither.*dT, Tmax"),
        (lambda s: s, {}, "write it with def"),
        (fine, {"search": [(2, 0, 1)]}, "between its bounds"),
        (fine, {"default": ("x", (1, 2))}, "the values of a"),
    ]:
        with pytest.raises(SolradError, match=message):
            equation("K = a", **options)(function)
    with pytest.raises(SolradError, match="'K =' or 'Rs ='"):
        equation(fine)


def unreadable(x):
    return x * len(open(__file__).read())


def by_a_helper(s):
    return unreadable(s)


def by_a_statement(s):
    import os

    return s * os.cpu_count()


def by_a_name(s):
    double = 2 * s
    return double * absent  # noqa: F821


@pytest.mark.parametrize(
    ("function", "line"),
    [(by_a_helper, "return x "), (by_a_statement, "import os"), (by_a_name, "return double")],
)
def test_the_line_that_cannot_be_compiled_is_named(function, line, demo):
    equation("K = …")(function)
    with pytest.raises(SolradError, match=rf"line \d+ of \S+test_own_equations.py \({line}"):
        demo.chunk().solrad.estimate(function.__name__)
