"""`blend` against the equations in the manual, written out for one cell and day at a time."""

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose
from test_blend import under_the_sky

from solrad_xr.blending.level import level_at, levels_of
from solrad_xr.kernels import jit


def points(ds):
    lat, lon = np.radians(ds.lat.values), np.radians(ds.lon.values)
    on_the_globe = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.column_stack([*(6371 * x for x in on_the_globe), 0.1 * ds.elevation.values])


def rho(d):
    return 0.6 * np.exp(-d / 150) + 0.4 * np.exp(-d / 600)


def regional_bias(d, biases):
    ten, edge = np.argsort(d)[:10], np.sort(d)[10]
    u = near = (1 - (d[ten] / edge) ** 12) / (1 + (d[ten] / 300) ** 2)
    for _ in range(4):
        b = u @ biases[ten] / (0.3 + u.sum())
        u = near / np.sqrt(1 + ((biases[ten] - b) / 0.02) ** 2)
    return b


def by_the_manual(target, stations):
    Ra, station_Ra = (
        plain.sun(x.lat, x.time.dt.dayofyear)[0].transpose("time", ...).values
        for x in (target, stations)
    )
    g, g_i = target.solrad.estimate().values / Ra, stations.solrad.estimate().values / station_Ra
    delta = stations.rsds.values / station_Ra - g_i
    b_i = np.nansum(delta, axis=0) / (np.isfinite(delta).sum(axis=0) + 3)
    between, K = np.linalg.norm(points(stations)[:, None] - points(stations), axis=-1), g.copy()
    for cell, point in enumerate(points(target)):
        d = np.linalg.norm(points(stations) - point, axis=1)
        b = regional_bias(d, b_i)
        for day in range(len(K)):
            *i, eleventh = [k for k in np.argsort(d) if np.isfinite(delta[day, k])][:11]
            t = 1 - (d[i] / d[eleventh]) ** 12
            system = np.outer(t, t) * rho(between[np.ix_(i, i)])
            np.fill_diagonal(system, 1 + 0.15)
            w, own = t * np.linalg.solve(system, t * rho(d[i])), g[day, cell]
            terms = delta[day, i] - b_i[i] + b + 0.65 * rho(d[i]) * (g_i[day, i] - own)
            K[day, cell] += max(1.08 - 3 * (own - 0.45) ** 2, 0.5) * (w @ terms)
    return Ra * K.clip(0, np.maximum(0.75 + 2e-5 * target.elevation.values, g))


@pytest.mark.parametrize("small", [10**9, -1], ids=["interpreted", "compiled"])
@pytest.mark.parametrize("seed", range(2))
def test_blend_is_the_manual_s_equation(seed, small, monkeypatch):
    monkeypatch.setattr(jit, "SMALL_CELLS", small)
    rng = np.random.default_rng(seed)
    y, x, z = rng.random((3, 30))
    ds = under_the_sky(44 + 3 * y, 4 * x, seed=seed).drop_vars("sunshine")
    ds.coords["elevation"] = "station", 900 * z, {"units": "m"}
    # The sensors follow their first guess closely, so that the screening leaves all in.
    errors = rng.normal(1, 0.04, 30) * rng.normal(1, 0.05, (ds.sizes["time"], 1))
    ds["rsds"] = ds.rsds.copy(data=ds.solrad.estimate().values * errors)
    ds["rsds"] = ds.rsds.where(rng.random(ds.rsds.shape) > 0.1)
    target, stations = ds.isel(station=slice(5)).drop_vars("rsds"), ds.isel(station=slice(5, None))
    found = target.solrad.blend(stations).rsds
    assert_allclose(found, by_the_manual(target, stations), atol=1e-3)
    assert abs(found - target.solrad.estimate()).mean() > 0.2


@pytest.mark.parametrize("count", [40, 900])
def test_the_usual_level_of_a_station_owes_nothing_to_its_own_mean(count):
    """With many stations they are pooled, and the level still follows the climate."""
    rng = np.random.default_rng(0)
    stations = np.column_stack([rng.uniform(0, 1500, (count, 2)), np.zeros((count, 2))])
    climate = 0.08 * np.sin(stations[:, 0] / 500)
    means, own = climate + rng.normal(0, 0.02, count), np.arange(count)
    before = level_at(levels_of(stations, means), stations, own)
    assert np.std(before - climate) < 0.016
    means[3] += 0.03
    assert (
        abs(level_at(levels_of(stations, means), stations, own) - before)[3] < 1e-3
    )  # through the weights of the others
