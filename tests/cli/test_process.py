"""What the command does to a process of its own."""

import subprocess
import sys

SCRIPT = """
import sys
from solrad_xr.cli import main
main()
spared = "scipy.fftpack" not in sys.modules
import dask.utils, jinja2, scipy.fftpack, scipy.sparse
print(spared and dask.utils.derived_from.__module__ == "dask.utils")
"""


def test_imports_that_were_spared_still_work_afterwards(demo, tmp_path):
    demo.to_netcdf(path := tmp_path / "in.nc")
    command = [sys.executable, "-c", SCRIPT, "estimate", path, "-o", tmp_path / "out.nc", "--quiet"]
    assert subprocess.check_output(command, text=True).strip() == "True"
