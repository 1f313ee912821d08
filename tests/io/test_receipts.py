"""A large single file goes on from its finished years, however its run ended."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.io import netcdf, outputs

STORED = Path(__file__).parents[1] / "stored"
KILLED_AFTER_A_YEAR = """
import os, signal
from solrad_xr.cli import main
from solrad_xr.io import outputs, receipts
outputs.STAGED_BYTES, sign = 0, receipts.Draft.sign
receipts.Draft.sign = lambda *arguments: (sign(*arguments), os.kill(os.getpid(), signal.SIGKILL))
main()
"""


@pytest.fixture(scope="module")
def grid():
    ds = plain.grid(years=4)
    return ds.sel(time=ds.time.dt.dayofyear <= 20)


@pytest.fixture(scope="module")
def folder(grid, tmp_path_factory):
    return plain.split_into_files(grid, tmp_path_factory.mktemp("in"))


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "STAGED_BYTES", 0)
    return tmp_path / "out.nc"


@pytest.fixture
def fails_in(solrad, monkeypatch):
    """Run the command, one year after another, until the disk fails in the given one."""
    write_values = netcdf.write_values

    def run(year, *arguments):
        def failing(file, result, *others):
            write_values(file, result, *others)
            if result.time.dt.year[0] == year:
                raise OSError("disk failure")

        with monkeypatch.context() as patch:
            patch.setattr(netcdf, "write_values", failing)
            patch.setattr(outputs.Workers, "overlapped", lambda _, job, items: [*map(job, items)])
            assert solrad("estimate", *arguments)[0] == 1

    return run


def work_of(out):
    return out.with_name(f".{out.name}.years")


def is_whole(out, grid):
    assert_array_equal(xr.load_dataset(out).rsds, grid.solrad.estimate())
    return list(out.parent.iterdir()) == [out]


def test_a_killed_run_resumes_though_its_draft_cannot_be_opened(grid, folder, out, solrad):
    command = [sys.executable, "-c", KILLED_AFTER_A_YEAR, "estimate", folder, "-o", out]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    [draft] = work_of(out).glob(".whole.*")
    with draft.open("r+b") as file:
        file.write(bytes(1000))
    status, said, _ = solrad("estimate", folder, "-o", out)
    assert status == 0 and "Skipped as done: 200" in said and is_whole(out, grid)


def test_years_survive_two_failures_and_may_move(grid, folder, out, solrad, fails_in):
    fails_in(2003, *folder.glob("*200[234].nc"), "-o", out)
    fails_in(2004, folder, "-o", out)
    assert len(list(work_of(out).glob(".whole.*"))) == 1
    said = solrad("estimate", folder, "-o", out)[1]
    assert "Skipped as done: 2001, 2002, 2003" in said and is_whole(out, grid)


def test_a_failure_in_the_first_year_leaves_no_draft(folder, out, fails_in):
    fails_in(2001, folder, "-o", out)
    assert not list(work_of(out).iterdir())


def spoil_a_chunk(work):
    held = json.loads((work / "rsds_2001.json").read_text())
    _, start, size = held["chunks"]["rsds"][3]
    with (work / held["draft"]).open("r+b") as file:
        file.seek(start + size // 2)
        file.write(b"damage")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (spoil_a_chunk, (), "is damaged"),
        (lambda work: os.truncate(next(work.glob(".whole.*")), 50_000), (), "is damaged"),
        (lambda work: os.truncate(work / "rsds_2001.json", 99), (), "is damaged"),
        (lambda work: None, ("--coefficients", "coastal"), "coefficients changed"),
    ],
)
def test_work_that_is_spoilt_or_stale_is_refused(
    spoil, options, message, grid, folder, out, solrad, fails_in
):
    fails_in(2003, folder, "-o", out, *options)
    spoil(work_of(out))
    status, _, errors = solrad("estimate", folder, "-o", out)
    assert status == 2 and message in errors and "--overwrite" in errors and not out.exists()
    assert solrad("estimate", folder, "-o", out, "--overwrite")[0] == 0 and is_whole(out, grid)


def test_years_whose_draft_is_gone_are_made_again(grid, folder, out, solrad, fails_in):
    fails_in(2003, folder, "-o", out)
    next(work_of(out).glob(".whole.*")).unlink()
    assert "Skipped" not in solrad("estimate", folder, "-o", out)[1] and is_whole(out, grid)


def test_work_that_was_left_as_a_file_per_year_is_used(grid, folder, out, solrad):
    solrad("estimate", *folder.glob("*200[12].nc"), "-o", out.with_name("years"))
    out.with_name("years").rename(work_of(out))
    said = solrad("estimate", folder, "-o", out)[1]
    assert "Skipped as done: 2001, 2002" in said and is_whole(out, grid)


def test_receipt_format_1(out, solrad):
    """The stored work guards the format: never remake it. Its input is synthetic."""
    source = Path(shutil.copy(STORED / "receipt_1_input.nc", out.parent))
    os.utime(source, (10**9, 10**9))
    shutil.copytree(STORED / "receipt_1_work", work_of(out))
    assert "Skipped as done: 2020" in solrad("estimate", source, "-o", out)[1]
    ds = xr.load_dataset(source)
    Ra, _ = plain.sun(ds.lat, ds.time.dt.dayofyear)
    assert_allclose(xr.load_dataset(out).rsds, 0.16 * np.sqrt(ds.tasmax - ds.tasmin) * Ra, 1e-6)
