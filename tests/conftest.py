import os
from pathlib import Path

import dask
import hypothesis
import matplotlib
import pytest
import xarray as xr

import solrad_xr
from solrad_xr.catalog.model import REGISTRY, forget
from solrad_xr.cli import main
from solrad_xr.kernels import jit

matplotlib.use("agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--compiled", action="store_true", help="compile small jobs too")


def pytest_configure(config):
    if config.getoption("--compiled"):
        jit.SMALL_CELLS = -1


@pytest.fixture(scope="session")
def data():
    """The folder of real records, which are not part of the project."""
    folder = Path(os.environ.get("SOLRAD_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real records are absent; point SOLRAD_DATA at their folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def stations(data):
    return xr.load_dataset(data / "stations.nc")


@pytest.fixture(scope="session")
def demo():
    """Three synthetic stations over four years."""
    return solrad_xr.demo_dataset().isel(station=slice(3)).sel(time=slice("2011", "2014"))


@pytest.fixture(autouse=True)
def only_built_in_models():
    known = set(REGISTRY)
    yield
    for name in set(REGISTRY) - known:
        forget(name)


@pytest.fixture
def never_computing():
    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture
def solrad(capsys):
    """Run the command in this process, and give its status, output and errors."""

    def run(*arguments):
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def read(tmp_path):
    def run(text, saved_as="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(saved_as))
        return solrad_xr.read_table(tmp_path / "table.csv", **options)

    return run
