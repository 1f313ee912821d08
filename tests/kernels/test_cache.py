"""Later processes must never run another formula's machine code, or trip over a damaged file."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
import numpy as np
from solrad_xr.catalog.compiling import tried
GLOBAL, held, which = float(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
def plus(x): return x + 1
def minus(x): return x - 1
def make(closed, helper):
    def formula(s): return GLOBAL * helper(s) + closed
    return formula
print(tried(make(held, globals()[which]), {"s": np.array([3.0])})[0])
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(*arguments, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, tmp_path / "script.py", *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return (done.stdout or done.stderr).splitlines()[-1]

    return run


def test_formulas_that_differ_only_in_what_they_read(run, tmp_path):
    cases = [(2, 0, "plus"), (3, 0, "plus"), (2, 1, "plus"), (2, 0, "minus"), (2, 0, "plus")]
    assert [run(*case) for case in cases] == ["8.0", "12.0", "9.0", "4.0", "8.0"]
    assert len(list(tmp_path.rglob("*tile*.nbi"))) == 4


def test_a_damaged_file_is_rebuilt(run, tmp_path):
    run(2, 0, "plus")
    for pattern, kept in (("*.nbi", 0), ("*.nbc", 0), ("*.nbc", 500)):
        [path] = tmp_path.rglob(f"*tile{pattern}")
        path.write_bytes(path.read_bytes()[:kept])
        assert run(2, 0, "plus") == "8.0"
        assert path.stat().st_size > kept


def test_each_processor_has_its_own_files(run, tmp_path):
    assert run(2, 0, "plus") == run(2, 0, "plus", NUMBA_CPU_NAME="generic") == "8.0"
    assert len(list(tmp_path.rglob("*tile*.nbi"))) == 2


CALLS = """
import solrad_xr
from solrad_xr.kernels import jit
jit.SMALL_CELLS = 0
@solrad_xr.equation("K = a·s^b", search=[(0.7, 0.1, 1), (0.5, 0.1, 2)])
def bent(s, a, b):
    return a * s**b if s > 0.1 else 0.2
ds = solrad_xr.demo_dataset().isel(station=slice(3), time=slice(500))
s = ds.solrad
for x in s.fill(neighbours=True).rsds, s.calibrate("bent").b, s.tilted(30, 180):
    print(float(x.mean()))
"""


def test_numba_s_switch_for_the_compiler_changes_no_result():
    compiled, plain = (
        subprocess.check_output(
            [sys.executable, "-c", CALLS], text=True, env=os.environ | {"NUMBA_DISABLE_JIT": off}
        ).split()
        for off in "01"
    )
    assert len(plain) == 3 and [*map(float, plain)] == pytest.approx([*map(float, compiled)], 1e-5)


ONE_STATION = """
import sys
from solrad_xr.cli import main
for job in "estimate", "estimate --model worldwide", "calibrate --model worldwide", "qc", "fill":
    main([*job.split(), sys.argv[1], "--output", sys.argv[2], "--overwrite"])
"""


def test_the_commands_compile_nothing_for_one_station(demo, tmp_path):
    ds, files = demo.isel(station=0), [tmp_path / "station.nc", tmp_path / "result.nc"]
    ds.to_netcdf(files[0], encoding={name: {"zlib": True} for name in ds.data_vars})
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", ONE_STATION, *files], env=environment, check=True)
    assert files[1].exists() and not list(tmp_path.rglob("*.nbi"))
