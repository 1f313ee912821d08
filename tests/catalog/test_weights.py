"""A set of weights names its features, and any feature works in small and large jobs."""

import shutil

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose

from solrad_xr import SolradError
from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.features import FEATURES, Entry
from solrad_xr.kernels import jit


def odd(Tmax, Tlow):
    return np.log(1 + abs(Tmax)) * np.tanh(Tlow / 9) + (Tmax < 12)


@pytest.fixture
def new_set(tmp_path, monkeypatch):
    """A main net of odd sizes on two features, of which the first is new."""

    def make(name, feature="odd"):
        for net in nets.NETS:
            for version in ("v2", name):
                shutil.copy(nets.FOLDER / f"{net}_v2.npz", tmp_path / f"{net}_{version}.npz")
        rng, shapes = (
            np.random.default_rng(0),
            {"first": (5, 3), "second": (3, 6), "output": (1, 4)},
        )
        layers = {key: rng.normal(0, 0.5, shape).astype("f4") for key, shape in shapes.items()}
        weights = dict(np.load(path := tmp_path / f"worldwide_{name}.npz")) | layers
        np.savez(path, **weights | {"features": np.array([feature, "range"])})
        monkeypatch.setattr(nets, "FOLDER", tmp_path)
        monkeypatch.setitem(SETS, name, PublishedSet("a test", "worldwide", {"worldwide": ()}))
        monkeypatch.setitem(FEATURES, "odd", Entry("Tmax", odd))
        return layers

    return make


@pytest.mark.parametrize("small", [10**9, -1], ids=["interpreted", "compiled"])
def test_a_new_set_has_features_of_its_own_and_the_old_one_stands(small, new_set, monkeypatch):
    monkeypatch.setattr(jit, "SMALL_CELLS", small)
    ds = plain.grid(1, (3, 40))[["tasmax", "tasmin"]].transpose("time", ...)
    released, layers = ds.solrad.estimate("worldwide"), new_set("two")
    x = np.stack([odd(ds.tasmax, ds.tasmin), np.sqrt((ds.tasmax - ds.tasmin).clip(0, 30)) - 3], -1)
    for name, weights in layers.items():
        x = x @ weights[:, :-1].T + weights[:, -1]
        x = x / np.sqrt(1 + x * x) if name == "output" else x * np.clip(x / 4 + 0.5, 0, 1)
    K = ds.solrad.estimate("worldwide", coefficients="two") / ds.solrad.astronomy().ra
    assert_allclose(K, 0.45 + 0.45 * x[..., 0], atol=1e-5)
    assert_allclose(ds.solrad.estimate("worldwide"), released, rtol=0)


def test_both_sides_of_a_blend_use_the_same_set(new_set, demo):
    """Stations that measure just what the set gives have nothing to add to it."""
    new_set("two")
    ds = demo[["tasmax", "tasmin"]].isel(time=slice(200))
    ds = ds.assign_coords(lat=ds.lat * 0 + 40, lon=ds.lon * 0 + 5, elevation=ds.elevation * 0)
    ds = ds.map(lambda x: x.copy(data=x.isel(station=[0, 0, 0]).values), keep_attrs=True)
    rs = ds.solrad.estimate("worldwide", coefficients="two")
    found = ds.assign(rsds=rs.drop_attrs().assign_attrs(units=rs.units)).solrad.blend(
        model="worldwide:two"
    )
    assert (found["count"] == 2).mean() > 0.9
    assert_allclose(found.rsds, rs, atol=1e-3)


def test_a_set_with_an_unknown_feature_is_refused(new_set, demo):
    new_set("later", "of a later release")
    with pytest.raises(SolradError, match=r"of a later release\. Upgrade"):
        demo.solrad.estimate("worldwide", coefficients="later")
