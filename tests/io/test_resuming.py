"""Whatever came before, an output equals a clean run's or the command refuses. Nothing is lost."""

import errno
import itertools
import json
import os
import random
import re
import shutil
import stat
from pathlib import Path

import numpy as np
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr.io import fingerprint, preparing
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.chunks.zarr import ZarrStore
from solrad_xr.io.writing import record, series

STORED = Path(__file__).parents[1] / "stored"
OUTPUTS = ["years", "one.nc", "one.zarr", "one.csv"]
HARGREAVES, WORLDWIDE = ("--model", "hargreaves"), ("--model", "worldwide")
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """A grid of 4×4 then counts as large, and one of 3×3 as small."""
    monkeypatch.setattr(series, "SMALL_STEP", 12)
    monkeypatch.setattr(series, "BLOCK_CELLS", 200)
    monkeypatch.setattr(preparing, "BLOCK_CELLS", 200)


def weather(side=4, years=4):
    """Synthetic, and only the days around each new year, so that windows cross them."""
    ds = plain.grid(years, (side, side))
    return ds.sel(time=(ds.time.dt.dayofyear <= 25) | (ds.time.dt.dayofyear > 355))


def save(ds, path):
    ds.to_netcdf(path, encoding={name: {"zlib": True} for name in ("tasmax", "tasmin")})


def contents(path):
    if path.suffix == ".csv":
        return path.read_text()
    files = [path] if path.suffix else sorted(path.glob("rsds_*.nc"))
    return {file.name: xr.load_dataset(file).drop_attrs(deep=False) for file in files}


def assert_same(found, clean):
    if isinstance(clean, str):
        assert found == clean
    for name, expected in clean.items() if isinstance(clean, dict) else ():
        xr.testing.assert_allclose(found[name], expected, rtol=1e-5)
        ours, theirs = found[name].rsds, expected.rsds
        assert (ours.dtype, ours.dims, ours.attrs) == (theirs.dtype, theirs.dims, theirs.attrs)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def killed(solrad, monkeypatch, tmp_path):
    """Run the command, and leave `folder` as a kill would have at the run's nth step on disk."""

    def run(nth, folder, *arguments, at=None):
        steps, frozen = itertools.count(), tmp_path / "frozen"

        def spying(function):
            def spy(*given, **named):
                result = function(*given, **named)
                if next(steps) == nth:
                    shutil.copytree(folder, frozen)
                return result

            return spy

        with monkeypatch.context() as patch:
            writers = itertools.product((NetCDFFile, ZarrStore), ("create", "write"))
            for owner, name in at or [*writers, (Path, "rename"), (Path, "replace")]:
                patch.setattr(owner, name, spying(getattr(owner, name)))
            solrad(*arguments, "--workers", 1)
        if frozen.exists():
            shutil.rmtree(folder)
            frozen.rename(folder)

    return run


class History:
    """Inputs in a file for each year, and options, which change at random."""

    def __init__(self, folder, rng):
        self.folder, self.rng, self.options = folder, rng, HARGREAVES
        self.side, self.days = rng.choice([3, 4]), {2001: 35, 2002: 20}
        self.write(*self.days)

    def write(self, *years, change=lambda ds: ds):
        for year in years:
            ds = weather(self.side).sel(time=str(year)).isel(time=slice(self.days[year]))
            save(change(ds), self.folder / f"{year}.nc")

    def add_a_day(self):
        self.days[max(self.days)] += 1
        self.write(max(self.days))

    def add_a_year(self):
        self.days[year := min(max(self.days) + 1, 2004)] = 25
        wide = lambda ds: ds.assign(ds[["tasmax", "tasmin"]].astype("f8"))  # noqa: E731
        turned = lambda ds: ds.transpose("x", "y", ...)  # noqa: E731
        self.write(year, change=self.rng.choice([wide, turned, lambda ds: ds]))

    def correct_a_day(self):
        def warmer(ds):
            ds.tasmax[self.rng.choice([0, 10, -1]), 2, 2] += self.rng.uniform(1, 5)
            return ds

        self.write(self.rng.choice(list(self.days)), change=warmer)

    def drop_a_year(self):
        if len(self.days) > 1:
            del self.days[year := min(self.days)]
            (self.folder / f"{year}.nc").unlink()

    def cross_the_threshold(self):
        self.side = 7 - self.side
        self.write(*self.days)

    def change_an_option(self):
        self.options = self.rng.choice([HARGREAVES, WORLDWIDE, (*WORLDWIDE, "--units", "W m-2")])


@pytest.mark.filterwarnings("ignore::solrad_xr.SolradWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("SOLRAD_SEEDS", 3))))
@pytest.mark.parametrize("name", OUTPUTS)
def test_any_history_gives_a_clean_result_or_a_refusal(name, seed, solrad, killed, tmp_path):
    rng = random.Random(f"{name}{seed}")
    inputs, home, clean = (tmp_path / folder for folder in ("in", "home", "clean"))
    mine = {home / x: b"mine" for x in ("notes", ".work/a", "years/.work/a", "years/rsds_a.txt")}
    for path, text in mine.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
    inputs.mkdir()
    history, out, successes = History(inputs, rng), home / name, 0
    changes = [getattr(history, x) for x in vars(History) if not x.startswith(("_", "write"))]
    for step in range(7):
        command = ["estimate", inputs, *history.options, *["--overwrite"] * (rng.random() < 0.8)]
        untouched = mine | files_in(inputs)
        if rng.random() < 0.6:
            killed(rng.randrange(14), home, *command, "-o", out)
            if rng.random() < 0.5:
                rng.choice(changes)()
                continue
        before = contents(out) if out.exists() else {}
        status, _, errors = solrad(*command, "-o", out)
        assert status in (0, 2), errors
        if not status:
            assert solrad(*command, "-o", clean / str(step) / name)[0] == 0
            expected, successes = contents(clean / str(step) / name), successes + 1
            before = expected if out.suffix else before | expected
            assert not list(home.rglob("*.solrad-work"))
        if before:
            assert_same(contents(out), before)
        assert all(path.read_bytes() == text for path, text in untouched.items())
        rng.choice(changes)()
    assert successes


@pytest.mark.parametrize("side", [3, 4])
@pytest.mark.parametrize("name", OUTPUTS)
def test_a_killed_run_with_overwrite_goes_on(name, side, solrad, killed, tmp_path):
    save(weather(side), source := tmp_path / "in.nc")
    out, command = tmp_path / "home" / name, ("estimate", source, *HARGREAVES)
    solrad(*command, "-o", out)
    old, command = contents(out), (*command, "--units", "W m-2", "--overwrite", "-o")
    killed(1, out.parent, *command, out, at=[(Path, "rename")])
    assert_same(contents(out), old)  # so a folder never mixes the two units
    said = solrad(*command, out)[1]
    assert re.search(r"Made: \d+, \d+\nSkipped as done: \d+, \d+\n", said)
    solrad(*command, tmp_path / name)
    assert_same(contents(out), contents(tmp_path / name))


def test_a_store_that_a_kill_left_aside_comes_back(solrad, killed, tmp_path):
    save(weather(years=1), source := tmp_path / "in.nc")
    solrad("estimate", source, *HARGREAVES, "-o", out := tmp_path / "home" / "one.zarr")
    old, command = contents(out), ("estimate", source, *WORLDWIDE, "-o", out)
    killed(1, out.parent, *command, "--overwrite", at=[(Path, "rename")])
    assert not out.exists() and solrad(*command)[0] == 2
    assert_same(contents(out), old)


@pytest.mark.parametrize("name", ["one.nc", "one.zarr"])
def test_a_damaged_part_is_made_again(name, solrad, killed, tmp_path):
    save(ds := weather(), source := tmp_path / "in.nc")
    command = "estimate", source, *HARGREAVES, "-o", (out := tmp_path / "home" / name)
    killed(0, out.parent, *command, at=[(Path, "rename")])
    [part] = out.parent.glob(".*/*.part")
    store = ZarrStore(part) if part.is_dir() else NetCDFFile(part)
    store.write("rsds", [((3, 0, 0), bytes(store.read("rsds", [(3, 0, 0)])[0][:-1]) + b"?")])
    assert "Skipped" not in solrad(*command)[1]
    assert_allclose(xr.load_dataset(out).rsds, ds.solrad.estimate("hargreaves"))


LAYOUTS = {
    "yearly files": lambda ds, to: [save(x, to / f"{y}.nc") for y, x in ds.groupby("time.year")],
    "one file": lambda ds, to: ds.to_netcdf(to / "all.nc"),
    "one large file": lambda ds, to: ds.to_netcdf(
        to / "all.nc",
        encoding={k: {"zlib": True, "chunksizes": (1, 4, 4)} for k in ("tasmax", "tasmin")},
    ),
    "one large store": lambda ds, to: ds.chunk(time=5).to_zarr(to / "all.zarr"),
}


@pytest.mark.parametrize("name", OUTPUTS[:3])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_added_day_remakes_only_the_years_that_read_it(
    layout, name, solrad, tmp_path, monkeypatch
):
    if "large" in layout:
        monkeypatch.setattr(fingerprint, "_READ_IF_LONG", 4000)
    ds, out = weather(years=3), tmp_path / name
    (inputs := tmp_path / "in").mkdir()
    command, last = ("estimate", inputs, *WORLDWIDE, "-o", out), ds.sizes["time"] - 35
    LAYOUTS[layout](ds.isel(time=slice(last + 1)), inputs)
    solrad(*command)
    # A window reaches from the end of 2002 to the middle of January.
    for old, new, made in [(1, 22, "2002, 2003"), (22, 23, "2003")]:
        if layout == "one large store":
            added = ds.isel(time=slice(last + old, last + new))
            added.drop_vars(["crs", "lat", "lon"]).to_zarr(inputs / "all.zarr", append_dim="time")
        else:
            first = last if layout == "yearly files" else 0
            LAYOUTS[layout](ds.isel(time=slice(first, last + new)), inputs)
        assert "--overwrite" in solrad(*command)[2]
        assert f"Made: {made}\nSkipped as done: 2001" in solrad(*command, "--overwrite")[1]
    found = xr.concat([x.rsds for x in contents(out).values()], "time")
    assert_allclose(found, ds.isel(time=slice(last + 23)).solrad.estimate("worldwide"), rtol=1e-5)


@pytest.mark.parametrize("layout", ["one file", "one large file"])
def test_one_corrected_value_in_a_long_file_is_found(layout, solrad, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_READ_IF_LONG", 4000 if "large" in layout else 2**26)
    LAYOUTS[layout](ds := weather(), tmp_path)
    solrad(*(command := ("estimate", tmp_path / "all.nc", *HARGREAVES, "-o", tmp_path / "out")))
    ds.tasmax[50, 3, 3] += 1
    LAYOUTS[layout](ds, tmp_path)
    assert "Made: 2002\n" in solrad(*command, "--overwrite")[1]


def test_files_with_one_name_size_and_time_are_told_apart(solrad, tmp_path):
    ds = weather(years=1)
    for name, more in (("a", 0), ("b", 3)):
        (tmp_path / name).mkdir()
        ds.assign(tasmax=ds.tasmax + more).to_netcdf(tmp_path / name / "t.nc")
        os.utime(tmp_path / name / "t.nc", (10**9, 10**9))
    assert [solrad("estimate", tmp_path / x, "-o", tmp_path / "o.nc")[0] for x in "ab"] == [0, 2]


def test_inputs_count_in_their_roles(demo, solrad, tmp_path):
    a, b, ds = tmp_path / "a.nc", tmp_path / "b.nc", demo.sel(time="2011")
    ds.isel(station=[0, 1]).to_netcdf(a)
    ds.isel(station=[0, 1]).assign(rsds=0.9 * ds.rsds[:, :2]).to_netcdf(b)
    assert solrad("blend", a, "--stations", b, "-o", tmp_path / "out.nc")[0] == 0
    assert solrad("blend", b, "--stations", a, "-o", tmp_path / "out.nc")[0] == 2


def test_another_method_is_not_skipped(solrad, tmp_path, monkeypatch):
    save(weather(years=1), tmp_path / "in.nc")
    solrad(*(command := ("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc")))
    assert "up to date" in solrad(*command)[1]
    monkeypatch.setattr(record, "METHOD", record.METHOD + 1)
    assert "method changed" in solrad(*command)[2]


@pytest.mark.parametrize(
    ("steps", "options", "message"),
    [
        (slice(-35, None), WORLDWIDE, "cannot make rsds_2001.nc again"),
        (slice(-1, None), HARGREAVES, "holds 34 days that these inputs lack"),
    ],
)
def test_overwrite_deletes_nothing_that_it_cannot_make(steps, options, message, solrad, tmp_path):
    save(ds := weather(years=2), tmp_path / "all.nc")
    save(ds.isel(time=steps), tmp_path / "new.nc")
    solrad("estimate", tmp_path / "all.nc", *HARGREAVES, "-o", out := tmp_path / "out")
    before = files_in(out)
    status, _, errors = solrad("estimate", tmp_path / "new.nc", *options, "-o", out, "--overwrite")
    assert status == 2 and message in errors and files_in(out) == before


def test_a_folder_in_the_place_of_our_own_is_left_alone(solrad, tmp_path):
    save(weather(years=1), tmp_path / "in.nc")
    (mine := tmp_path / "out" / ".solrad-work" / "notes").parent.mkdir(parents=True)
    mine.write_text("mine")
    assert solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out")[0] == 2
    assert list(mine.parent.iterdir()) == [mine]


def test_run_record_1_opens_and_is_never_mixed(solrad, tmp_path):
    """Never remake the stored output."""
    source = Path(shutil.copy(STORED / "run_1_input.csv", tmp_path))
    old = Path(shutil.copy(STORED / "run_1_output.nc", tmp_path / "rsds_2020.nc"))
    stored = xr.load_dataset(old)
    assert json.loads(stored.solrad_run)["version"] == 1 and solrad("inspect", old)[0] == 0
    (later := tmp_path / "later.csv").write_text(source.read_text().replace("2020", "2021"))
    options = "--model", "angstrom", "--lat", 35, "-o", tmp_path
    for arguments in ([source], [later], [later, "--overwrite"]):
        status, _, errors = solrad("estimate", *arguments, *options)
        assert status == 2 and "an earlier release" in errors
    assert solrad("estimate", source, *options, "--overwrite")[0] == 0
    assert_allclose(xr.load_dataset(old).rsds, stored.rsds)


def test_run_record_2_is_understood(solrad, tmp_path):
    """Never remake the stored output."""
    old = shutil.copy(STORED / "run_2_output.nc", tmp_path)
    arguments = STORED / "run_1_input.csv", "--model", "angstrom", "--lat", 35, "-o", old
    assert "other settings (method, units" in solrad("estimate", *arguments, "--units", "W m-2")[2]
    assert solrad("estimate", *arguments, "--overwrite")[0] == 0
    assert_allclose(xr.load_dataset(old).rsds, xr.load_dataset(STORED / "run_2_output.nc").rsds)


def test_a_run_that_left_receipts_is_computed_again(solrad, tmp_path):
    shutil.copytree(STORED / "receipt_1_work", tmp_path / ".out.nc.years")
    source, out = STORED / "receipt_1_input.nc", tmp_path / "out.nc"
    assert "Skipped" not in solrad("estimate", source, *HARGREAVES, "-o", out)[1]
    ds = xr.load_dataset(source)
    Ra, _ = plain.sun(ds.lat, ds.time.dt.dayofyear)
    assert_allclose(xr.load_dataset(out).rsds, 0.16 * np.sqrt(ds.tasmax - ds.tasmin) * Ra, 1e-6)


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_replaced_output_keeps_its_mode_and_its_link(name, solrad, tmp_path):
    save(weather(years=1), source := tmp_path / "in.nc")
    solrad("estimate", source, *HARGREAVES, "-o", out := tmp_path / name)
    (file := out if out.suffix else out / "rsds_2001.nc").chmod(0o750)
    (link := tmp_path / f"link{out.suffix}").symlink_to(out)
    before = files_in(tmp_path)
    assert solrad("estimate", source, *WORLDWIDE, "-o", link, "--overwrite")[0] == 0
    assert stat.S_IMODE(file.stat().st_mode) == 0o750 and link.is_symlink()
    assert files_in(tmp_path) != before


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_writing_needs_no_locks(number, solrad, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no locks")

    save(weather(years=1), tmp_path / "in.nc")
    monkeypatch.setattr("fcntl.flock", refuse)
    assert solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.nc")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", "out.nc"]


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_write_error_that_is_reported_late_leaves_no_output(name, solrad, tmp_path, monkeypatch):
    def fsync(_):
        raise OSError("disk failure")

    save(weather(years=1), tmp_path / "in.nc")
    monkeypatch.setattr(os, "fsync", fsync)
    status, _, errors = solrad("estimate", tmp_path / "in.nc", "-o", out := tmp_path / name)
    assert status == 1 and "disk failure" in errors
    assert not out.exists() if out.suffix else not list(out.glob("rsds*"))
