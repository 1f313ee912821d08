"""Where an output may go, and what every format holds."""

import csv

import numpy as np
import plain
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

from solrad_xr.io.writing import series

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def here(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, stations in (("data", [0]), ("net", [1, 2])):
        (tmp_path / folder).mkdir()
        demo.sel(time="2011").isel(station=stations).to_netcdf(f"{folder}/in.nc")
    return tmp_path


@pytest.mark.parametrize("name", ["a.xls", "a.txt", "A.WTH", "a.csv.gz", "run.2"])
def test_an_unknown_suffix_is_refused_with_the_list(name, here, solrad):
    status, _, errors = solrad("estimate", "data", "-o", name)
    assert status == 2 and ".nc, .zarr, .csv" in errors and not (here / name).exists()
    assert solrad("estimate", "data", "-o", f"{name}/")[0] == 0 and (here / name).is_dir()


@pytest.mark.parametrize(
    ("command", "allowed"),
    [
        ("estimate data -o data", False),
        ("estimate data -o data/sub/out.zarr", False),
        ("estimate data/*.nc -o data/out.nc", False),
        ("estimate d*/ -o data/out", False),
        ("estimate data/**/*.nc -o data/out", False),
        ("blend data --stations net -o net/out", False),
        ("calibrate data --model angstrom -o data/fit.nc", False),
        ("estimate data/in.nc -o data", True),
        ("estimate data/*.nc -o data/out", True),
        ("estimate data -o data/.hidden/out.nc", True),
        ("estimate data -o .", True),
    ],
)
def test_an_output_never_becomes_the_next_run_s_input(command, allowed, here, solrad):
    before = set(here.rglob("*"))
    status, _, errors = solrad(*command.split())
    if allowed:
        assert status == 0 and "Skipped as done" in solrad(*command.split())[1]
    else:
        assert status == 2 and "next run would read" in errors and set(here.rglob("*")) == before


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out"])
@pytest.mark.parametrize("command", ["qc", "fill"])
def test_large_and_small_results_are_alike(command, name, demo, solrad, tmp_path, monkeypatch):
    demo.to_netcdf(tmp_path / "in.nc")
    expected = getattr(demo.solrad, command)()
    for step in (1, 10**6):
        monkeypatch.setattr(series, "SMALL_STEP", step)
        solrad(command, tmp_path / "in.nc", "-o", out := tmp_path / str(step) / name)
        found = xr.load_dataset(out if out.suffix else out / "rsds_2011.nc")
        for key, variable in expected.isel(time=slice(found.sizes["time"])).items():
            assert found[key].dtype == variable.dtype
            assert found[key].attrs.keys() | {"long_name"} == {*variable.attrs, "long_name"}
            np.testing.assert_allclose(found[key], variable, rtol=1e-5)


def test_a_carriage_return_starts_no_formula(demo, solrad, tmp_path):
    names = ["ok", "x\r=1+1", "y\n@z"]
    demo.isel(time=slice(3)).assign_coords(station=names).to_netcdf(tmp_path / "in.nc")
    solrad("estimate", tmp_path / "in.nc", "-o", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert [row["station"] for row in csv.DictReader(file)] == 3 * names


def errors_in(path):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as ds:
        results, crashes = suite.run_all(ds, ["cf:1.10"])["cf:1.10"]
        assert ds.title and ds.history
    failed = [x for x in results if x.weight == BaseCheck.HIGH and x.value[0] < x.value[1]]
    return [*crashes, *(x.msgs for x in failed)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "command",
    [
        *("estimate", "qc", "fill", "blend --coverage 0.9", "hourly", "components"),
        "tilted --slope 30 --aspect 180",
        *("calibrate --model angstrom --by season", "calibrate --model worldwide"),
    ],
)
def test_each_command_s_output_follows_cf(command, demo, solrad, tmp_path):
    bare = demo.sel(time="2011").drop_attrs(deep=False)
    bare.assign_coords(lat=bare.lat.drop_attrs()).to_netcdf(tmp_path / "in.nc")
    assert solrad(*command.split(), tmp_path / "in.nc", "-o", tmp_path / "out.nc")[0] == 0
    assert errors_in(tmp_path / "out.nc") == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        *("era5_cities.nc", "haduk_grid", "ukcp18", "gridmet.nc", "livneh.nc", "daymet_monthly"),
        "meteoswiss_monthly.nc",
    ],
)
def test_outputs_of_providers_files_follow_cf(name, data, solrad, tmp_path):
    assert solrad("estimate", data / "netcdf" / name, "-o", tmp_path / "out.nc")[0] == 0
    assert errors_in(tmp_path / "out.nc") == []


@pytest.mark.parametrize(
    ("dates", "edges"),
    [
        (["2001-05-15T09", "2001-05-16T09"], ["2001-05-15", "2001-05-16", "2001-05-17"]),
        (["2004-02-15", "2004-03-15"], ["2004-02-01", "2004-03-01", "2004-04-01"]),
    ],
)
def test_means_get_their_bounds_and_still_open_as_an_array(dates, edges, solrad, tmp_path):
    plain.series(dates, sunshine=[5, 6]).to_netcdf(tmp_path / "in.nc")
    solrad("estimate", tmp_path / "in.nc", "--lat", 35, "-o", tmp_path / "out.nc")
    bounds = xr.load_dataset(tmp_path / "out.nc").time_bnds.dt.strftime("%Y-%m-%d")
    assert bounds.values.tolist() == [edges[:2], edges[1:]]
    assert xr.load_dataarray(tmp_path / "out.nc").name == "rsds"
