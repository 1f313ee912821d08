"""Jobs on whole records give the result in memory, whatever the tiles, and resume."""

import numpy as np
import plain
import pytest
import xarray as xr

from solrad_xr.io import preparing, tiling

JOBS = {
    "qc": (["qc"], lambda x: x.qc()),
    "fill": (["fill"], lambda x: x.fill()),
    "ridge": (
        ["calibrate", "--model", "extended_temperature"],
        lambda x: x.calibrate("extended_temperature"),
    ),
    "seasons": (
        ["calibrate", "--model", "E8", "--by", "season"],
        lambda x: x.calibrate("E8", by="season"),
    ),
    "worldwide": (["calibrate", "--model", "worldwide"], lambda x: x.calibrate("worldwide")),
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_CELLS", 2500)
    monkeypatch.setattr(preparing, "BLOCK_CELLS", 1500)


@pytest.fixture(scope="module", params=["grid", "stations"])
def ds(request, demo):
    if request.param == "stations":
        return demo.assign(rsds=demo.rsds.where(demo.elevation != 900)).transpose()
    grid = plain.grid(2, (3, 5))
    noise = np.random.default_rng(0).choice([0.95, 1, 1.05, np.nan], grid.tasmax.shape)
    return grid.assign(rsds=(grid.solrad.estimate() * noise).astype("f4"))


@pytest.mark.parametrize("job", JOBS)
def test_the_result_is_that_in_memory(job, ds, solrad, tmp_path):
    ds.to_netcdf(tmp_path / "in.nc")
    status, _, errors = solrad(*JOBS[job][0], tmp_path / "in.nc", "-o", tmp_path / "out.nc")
    assert status == 0, errors
    out, expected = xr.load_dataset(tmp_path / "out.nc"), JOBS[job][1](ds.solrad)
    for name in expected:
        xr.testing.assert_allclose(out[name].variable, expected[name].variable)
    assert {"lat", "lon"} <= set(out.coords)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", "out.nc"]


@pytest.mark.parametrize("job", ["qc", "ridge"])
def test_an_interrupted_run_goes_on_and_redoes_what_is_damaged(
    job, ds, solrad, tmp_path, monkeypatch
):
    ds.to_netcdf(tmp_path / "in.nc")
    arguments, done, note = (
        (*JOBS[job][0], tmp_path / "in.nc", "-o", tmp_path / "out.nc"),
        [],
        tiling.Tiling._note,
    )

    def noting(self, name, total):
        note(self, name, total)
        done.extend([name] * name[0].isupper())
        if len(done) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(tiling.Tiling, "_note", noting)
    assert solrad(*arguments)[0] == 1 and not (tmp_path / "out.nc").exists()
    with next(tmp_path.glob(".out.nc.*/tiles/[CF]*")).open("r+b") as file:
        file.write(b"lost in a power cut"[:4])
    assert solrad(*arguments)[0] == 0
    assert [int(name.split()[1]) for name in done[:4]] == [0, 1, 0, 2]
    out = xr.load_dataset(tmp_path / "out.nc")
    for name, expected in JOBS[job][1](ds.solrad).items():
        xr.testing.assert_allclose(out[name].variable, expected.variable)
