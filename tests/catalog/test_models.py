import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError
from solrad_xr.catalog import REGISTRY
from solrad_xr.catalog.model import Equation


def test_every_equation_has_a_plain_statement():
    equations = {name for name, model in REGISTRY.items() if type(model) is Equation}
    assert equations == set(plain.EQUATIONS)


@pytest.mark.filterwarnings("ignore:frere was made for monthly")
@pytest.mark.parametrize("model", plain.EQUATIONS)
def test_equation(model, demo):
    values = plain.EQUATIONS[model][1]
    rs = demo.astype(float).solrad.estimate(
        model, coefficients=dict(zip("abcdef", values, strict=False)), trust="step"
    )
    assert_allclose(rs, plain.radiation(model, demo, values), rtol=1e-11, atol=1e-11)


def test_aliases_follow_the_paper_s_order():
    aliases = solrad_xr.models()["alias"]
    assert [aliases[name] for name in list(plain.EQUATIONS)[:14]] == [f"E{k}" for k in range(1, 15)]


@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        ("cubic", None, (0.16, 0.87, -0.61, 0.34)),
        ("mcculloch", None, (0.29, 0.52)),
        ("annandale", None, (0.16,)),
        ("mahmood_hubbard_corrected", None, (0.18,)),
        ("angstrom_nested", "shiraz-fooladmand", (0.25, -0.19, 0.81, -0.11)),
        ("sunshine_range", "rasht", (0.19, 0.01, 0.39)),
        ("aqi_logarithmic", "tabriz", (0.3594, 0.4516, 0.0328, -0.0418)),
        ("annandale", "karaj", (0.15,)),
    ],
)
def test_published_values(model, name, values, demo):
    assert_allclose(
        demo.solrad.estimate(model, coefficients=name),
        plain.radiation(model, demo, values),
        rtol=1e-6,
    )


def test_every_set_gives_a_believable_sky(demo):
    ra = demo.solrad.astronomy().ra
    for name, entry in solrad_xr.coefficient_sets().iterrows():
        for model in (x for x in entry["coefficients"] if "background" not in x):
            mean = float((demo.solrad.estimate(model, coefficients=name) / ra).mean())
            assert (0.1 < mean < 0.3) if "overcast" in name else (0.35 < mean < 0.72), (name, model)


def test_a_set_brings_its_astronomy(demo):
    own, other = (
        demo.solrad.estimate(coefficients="bojnord", astronomy=name) for name in (None, "fao56")
    )
    assert (own.astronomy, own.solar_constant, other.astronomy) == ("cooper", 1353, "fao56")
    assert float(own.mean() / other.mean()) == pytest.approx(1353 / 1366.67, abs=2e-3)


def test_frere_refuses_daily_values(demo):
    with pytest.raises(SolradError, match="monthly means"):
        demo.solrad.estimate("frere")


def test_thornton_running_against_a_sum_over_the_day(demo):
    ds = demo.isel(station=2, time=slice(400)).astype(float)
    x, hour = plain.Symbols(ds), xr.DataArray(np.linspace(-np.pi, np.pi, 2881))
    delta = 0.409 * np.sin(2 * np.pi * x.J / 365 - 1.39)
    height = (np.sin(x.phi) * np.sin(delta) + np.cos(x.phi) * np.cos(delta) * np.cos(hour)).clip(0)
    mass = 1 / (
        height + 0.50572 * (96.07995 - np.degrees(np.arccos(height))) ** -1.6364
    )  # Kasten and Young
    dry = (0.87 ** ((1 - 2.25577e-5 * x.z) ** 5.25588 * mass) * height).sum("dim_0") / height.sum(
        "dim_0"
    )
    Tt = dry - 6.1e-5 * 610.8 * np.exp(17.27 * x.Tmin / (x.Tmin + 237.3))
    B = 0.031 + 0.201 * np.exp(-0.185 * x.dT.rolling(time=30, min_periods=1).mean())
    Tf = (1 - 0.9 * np.exp(-B * x.dT**1.5)) * xr.where(ds.pr > 0, 0.75, 1)
    assert_allclose(ds.solrad.estimate("thornton_running"), x.Ra * Tt * Tf, rtol=2e-3)
    with pytest.raises(SolradError, match="pr=0"):
        ds.drop_vars("pr").solrad.estimate("thornton_running")
    dry_only = ds.drop_vars("pr").solrad.estimate("thornton_running", pr=0)
    assert_allclose(dry_only.where(ds.pr == 0), (x.Ra * Tt * Tf).where(ds.pr == 0), rtol=2e-3)


def test_daily_models_refuse_months():
    ds = plain.series(pd.date_range("2001", periods=12, freq="MS"), tasmax=20, tasmin=10, pr=1)
    with pytest.raises(SolradError, match="daily values"):
        ds.solrad.estimate("thornton_running", elevation=0)
