import functools
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import netCDF4
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.io import preparing
from solrad_xr.io.chunks.zarr import ZarrStore
from solrad_xr.io.writing.workspace import Workspace


@pytest.fixture(scope="module")
def grid():
    return plain.grid(years=6)


@pytest.fixture(scope="module")
def big(grid, tmp_path_factory):
    return plain.split_into_files(grid, tmp_path_factory.mktemp("big"))


@pytest.fixture
def small():
    return plain.grid(3, (5, 4))


@pytest.fixture
def folder(small, tmp_path):
    return plain.split_into_files(small, tmp_path / "in")


def opened(path):
    files = [path] if path.suffix else sorted(path.glob("*.nc"))
    return xr.concat(
        [xr.load_dataset(file) for file in files],
        "time",
        data_vars="minimal",
        coords="minimal",
        compat="override",
    )


def visible(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", ["years", "one.nc", "one.zarr"])
def test_outputs_equal_the_result_in_memory(name, grid, big, solrad, tmp_path):
    status, said, _ = solrad(
        "estimate", *sorted(big.glob("*200[12].nc"), reverse=True), "-o", tmp_path / name
    )
    expected, ds = grid.sel(time=slice("2002")), opened(tmp_path / name)
    assert (
        status == 0
        and f"{expected.tasmax.size:,} values" in said
        and f"{4 * 730:,} are invalid" in said
    )
    xr.testing.assert_equal(ds.rsds, expected.solrad.estimate())
    xr.testing.assert_equal(ds.time_bnds.variable, expected.time_bnds.variable)
    assert (ds.rsds.grid_mapping, ds.crs.grid_mapping_name, ds.time.bounds) == (
        "crs",
        "latitude_longitude",
        "time_bnds",
    )
    assert visible(tmp_path) == [name]


@pytest.mark.parametrize("chunks", [(365, 2, 3), (7, 5, 4)])
def test_blocks_split_space_when_they_must(chunks, small, solrad, tmp_path, monkeypatch):
    monkeypatch.setattr(preparing, "BLOCK_CELLS", 3000)
    folder = plain.split_into_files(
        small, tmp_path / "in", chunksizes=chunks, dtype="i2", scale_factor=0.25, _FillValue=-999
    )
    assert solrad("estimate", folder, "-o", tmp_path / "out")[0] == 0
    assert_allclose(opened(tmp_path / "out").rsds, small.solrad.estimate(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_formats_may_mix_and_the_calendar_is_kept(small, solrad, tmp_path):
    ds = (
        small.drop_vars("time_bnds")
        .drop_attrs()
        .convert_calendar("360_day", align_on="year")
        .drop_encoding()
    )
    ds["tasmax"].attrs["units"] = ds["tasmin"].attrs["units"] = "degC"
    ds[["tasmax"]].isel(time=slice(500, None)).to_netcdf(tmp_path / "a.nc", format="NETCDF3_64BIT")
    ds[["tasmax"]].isel(time=slice(500)).to_netcdf(tmp_path / "b.nc")
    ds[["tasmin"]].to_zarr(tmp_path / "c.zarr")
    assert solrad("estimate", tmp_path / "*.*", "-o", tmp_path / "out")[0] == 0
    xr.testing.assert_equal(opened(tmp_path / "out").rsds, ds.solrad.estimate())
    assert solrad("estimate", tmp_path / "*.*", "-o", tmp_path / "out")[0] == 0


def test_a_file_per_day(small, solrad, tmp_path):
    for k in range(3):
        small.drop_vars("time_bnds").isel(time=k).to_netcdf(tmp_path / f"{9 - k}.nc")
    assert solrad("estimate", tmp_path / "*.*", "-o", tmp_path / "out")[0] == 0
    assert_array_equal(opened(tmp_path / "out").rsds, small.isel(time=slice(3)).solrad.estimate())


def test_neighbours_cross_year_boundaries(small, folder, demo, solrad, tmp_path):
    fit = demo.solrad.calibrate("extended_temperature")
    fit.to_netcdf(tmp_path / "fit.nc")
    assert (
        solrad(
            "estimate", folder, "--fit", tmp_path / "fit.nc", "--transfer", "-o", tmp_path / "out"
        )[0]
        == 0
    )
    assert_allclose(
        opened(tmp_path / "out").rsds, small.solrad.estimate(small.solrad.transfer(fit))
    )


def test_ncdump_reads_the_output(folder, solrad, tmp_path):
    solrad("estimate", folder, "-o", tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["rsds"].filters()["zlib"] and set(file["rsds"].coordinates.split()) == {
            "lat",
            "lon",
        }
    if not shutil.which("ncdump"):
        pytest.skip("ncdump is not installed")
    dump = subprocess.check_output(["ncdump", "-v", "rsds", tmp_path / "out.nc"], text=True)
    assert float(dump.rsplit(",", 1)[1].split(";")[0]) == pytest.approx(
        opened(tmp_path / "out.nc").rsds.values.flat[-1]
    )


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-200])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds, path: ds.sel(time=slice("2002-12-25", "2003")).to_netcdf(path), "overlap"),
        (lambda ds, path: ds.sel(time="2003").isel(x=slice(3)).to_netcdf(path), "different grids"),
        (
            lambda ds, path: ds.sel(time="2003").assign_coords(lat=ds.lat + 0.01).to_netcdf(path),
            "'lat' differs",
        ),
        (
            lambda ds, path: (
                ds.sel(time="2003").assign(tasmax=ds.tasmax.assign_attrs(units="m")).to_netcdf(path)
            ),
            "different units or cell methods for 'tasmax'",
        ),
        (
            lambda ds, path: ds.sel(time="2003").convert_calendar("noleap").to_netcdf(path),
            "calendar",
        ),
        (lambda ds, path: cut_short(path), "damaged"),
        (
            lambda ds, path: (
                ds.sel(time="2003").to_netcdf(path, format="NETCDF3_CLASSIC"),
                cut_short(path),
            ),
            "cut short",
        ),
        (lambda ds, path: path.write_bytes(b""), "damaged"),
    ],
)
def test_bad_files_are_named_before_work_starts(spoil, message, small, folder, solrad, tmp_path):
    spoil(small[["tasmax"]].drop_vars("crs", errors="ignore"), folder / "tasmax_2003.nc")
    status, _, errors = solrad("estimate", folder, "-o", tmp_path / "out")
    assert status == 2 and message in errors and "tasmax_2003.nc" in errors
    assert not (tmp_path / "out").exists()


def test_a_damaged_chunk_is_named(folder, solrad, tmp_path):
    import h5py

    path = folder / "tasmin_2002.nc"
    with h5py.File(path) as file:
        position = file["tasmin"].id.get_chunk_info(100).byte_offset
    with path.open("r+b") as file:
        file.seek(position + 8)
        file.write(b"damage")
    for options in ((), ("--trust", "weather", "--trust", "latitude", "--no-morning")):
        status, _, errors = solrad("estimate", folder, "-o", tmp_path / "out", *options)
        assert status == 2 and "tasmin_2002.nc is damaged" in errors
    assert not (tmp_path / "out" / "rsds_2002.nc").exists()


def test_an_absent_file_is_announced(folder, solrad, tmp_path):
    (folder / "tasmin_2002.nc").unlink()
    status, _, errors = solrad("estimate", folder, "-o", tmp_path / "out")
    assert status == 0 and "'tasmin' lacks 365" in errors
    assert opened(tmp_path / "out").rsds.sel(time="2002").isnull().all()


def test_resuming_and_staleness(small, folder, solrad, tmp_path):
    solrad = functools.partial(solrad, "estimate", "--model", "hargreaves")
    out = tmp_path / "out"
    solrad(*folder.glob("*200[12].nc"), "-o", out)
    first = (out / "rsds_2001.nc").stat().st_mtime_ns
    assert "Skipped as done: 2001, 2002" in solrad(folder, "-o", out)[1]
    assert (out / "rsds_2001.nc").stat().st_mtime_ns == first
    assert (
        "not from these inputs: rsds_2003.nc" in solrad(*folder.glob("*200[12].nc"), "-o", out)[1]
    )

    status, _, errors = solrad(folder, "-o", out, "--coefficients", "coastal")
    assert status == 2 and "coefficients changed" in errors and "--overwrite" in errors
    os.utime(folder / "tasmax_2002.nc", (0, 0))
    status, _, errors = solrad(folder, "-o", out)
    assert (
        status == 2 and "rsds_2002.nc was made from other inputs (tasmax_2002.nc changed)" in errors
    )
    solrad(folder, "-o", out, "--coefficients", "coastal", "--overwrite")
    assert_array_equal(opened(out).rsds, small.solrad.estimate(coefficients="coastal"))
    cut_short(out / "rsds_2001.nc")
    assert "is damaged" in solrad(folder, "-o", out, "--coefficients", "coastal")[2]


def test_inputs_and_other_files_are_never_written_over(folder, solrad, tmp_path):
    victim = folder / "tasmax_2001.nc"
    before = victim.read_bytes()
    (tmp_path / "link.nc").symlink_to(victim)
    (tmp_path / "out").mkdir()
    os.link(victim, tmp_path / "out" / "rsds_2001.nc")
    for output in (victim, tmp_path / "link.nc", tmp_path / "out"):
        status, _, errors = solrad("estimate", folder, "-o", output, "--overwrite")
        assert status == 2 and "one of the inputs" in errors
    assert victim.read_bytes() == before
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "thesis.txt").write_text("mine")
    assert solrad("estimate", folder, "-o", tmp_path / "notes.zarr", "--overwrite")[0] == 2


def test_a_second_run_into_one_folder_is_turned_away(folder, solrad, tmp_path):
    with Workspace.of(tmp_path / "out", is_folder=True).held():
        status, _, errors = solrad("estimate", folder, "-o", tmp_path / "out")
    assert status == 2 and "Another run" in errors


def start(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "solrad_xr", *map(str, arguments)],
        stderr=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline, process.communicate()
        time.sleep(0.002)


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_resumes(sent, grid, big, solrad, tmp_path):
    out = tmp_path / "out"
    process = start(
        "estimate",
        big,
        "-o",
        out,
        "--workers",
        1,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: any(out.glob("rsds_*.nc")), process)
    process.send_signal(sent)
    errors = process.communicate()[1]
    done = sorted(out.glob("rsds_*.nc"))
    assert len(done) < 6 and "Traceback" not in errors
    if sent != signal.SIGKILL:
        assert process.returncode == 1 and len(visible(out)) == len(done)
    status, said, _ = solrad("estimate", big, "-o", out)
    assert status == 0 and "Skipped as done" in said and len(visible(out)) == 6
    assert_array_equal(opened(out).rsds, grid.solrad.estimate())


def test_a_full_disk_leaves_the_old_output(big, solrad, tmp_path):
    out = tmp_path / "out.nc"
    solrad("estimate", *big.glob("*2001.nc"), "-o", out)
    before = out.read_bytes()
    process = start(
        "estimate",
        big,
        "-o",
        out,
        "--overwrite",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    errors = process.communicate()[1]
    assert process.returncode == 1 and "disk is full" in errors and "Traceback" not in errors
    assert out.read_bytes() == before and visible(tmp_path) == ["out.nc"]


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as local:
        yield local


def test_a_cluster_survives_a_killed_worker(cluster, grid, big, tmp_path):
    out = tmp_path / "out"
    process = start("estimate", big, "-o", out, "--scheduler", cluster.scheduler_address)
    wait_for(lambda: any(out.glob("rsds_*.nc")), process)
    os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)
    assert len(list(out.glob("rsds_*.nc"))) < 6
    errors = process.communicate(timeout=240)[1]
    assert process.returncode == 0, errors
    assert_array_equal(opened(out).rsds, grid.solrad.estimate())


def test_the_accessor_works_under_a_client(cluster, demo):
    calls = [
        lambda ds: ds.solrad.calibrate("E8"),
        lambda ds: ds.solrad.fill(),
        lambda ds: ds.solrad.compare(["E1", "thornton_running"]),
    ]
    with cluster.get_client():
        results = [call(demo.chunk(time=400, station=2)).compute() for call in calls]
    for call, result in zip(calls, results, strict=True):
        xr.testing.assert_allclose(result, call(demo))


def test_a_cluster_s_workers_write_a_store_themselves(
    cluster, grid, big, solrad, tmp_path, monkeypatch
):
    monkeypatch.delattr(ZarrStore, "write")  # in this process alone
    out, where = tmp_path / "out.zarr", ("--scheduler", cluster.scheduler_address)
    status, _, errors = solrad("estimate", big, "-o", out, *where)
    assert status == 0, errors
    assert_array_equal(opened(out).rsds, grid.solrad.estimate())


def test_a_cluster_s_warnings_reach_the_command(cluster, demo, tmp_path):
    ds = demo[["tasmax", "tasmin"]]
    ds.assign(tasmax=ds.tasmin + 0.5).to_netcdf(tmp_path / "in.nc")
    for where in ((), ("--scheduler", cluster.scheduler_address)):
        command = "estimate", tmp_path / "in.nc", "-o", tmp_path / f"{len(where)}.nc"
        assert "seldom over" in start(*command, *where).communicate(timeout=240)[1]


def test_blending_on_a_cluster(cluster, demo, tmp_path):
    demo.to_netcdf(path := tmp_path / "in.nc")
    where = "--scheduler", cluster.scheduler_address, "-o", tmp_path / "out"
    process = start("blend", path, "--stations", path, *where)
    errors = process.communicate(timeout=240)[1]
    assert process.returncode == 0, errors
    assert abs(opened(tmp_path / "out").rsds - demo.solrad.blend(demo).rsds).max() < 1e-3
