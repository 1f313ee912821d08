"""The options of a command are those of the accessor's call, and give the same result."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

from solrad_xr import SolradError

OPTIONS = ("--dark", "0.62", "--stuck-days", "6", "--least-drift", "inf")
CHECKS = {"dark": 0.62, "stuck_days": 6, "least_drift": float("inf")}


@pytest.mark.parametrize("command", ["qc", "fill"])
def test_thresholds_are_options_and_part_of_the_run_record(command, demo, solrad, tmp_path):
    demo.to_netcdf(path := tmp_path / "in.nc")
    out = tmp_path / "out.nc"
    assert solrad(command, path, "-o", out, *OPTIONS)[0] == 0
    call = getattr(demo.solrad, command)
    expected = call(**CHECKS) if command == "qc" else call(checks=CHECKS)
    assert not expected.rsds.equals(call().rsds)
    assert_allclose(xr.load_dataset(out).rsds, expected.rsds, rtol=1e-5)
    status, _, errors = solrad(command, path, "-o", out)
    assert status == 2 and "dark" in errors
    status, _, errors = solrad(command, path, "-o", tmp_path / "other.nc", "--dark", "2")
    assert status == 2 and "from 0 to 1" in errors


def test_an_estimate_can_transfer_its_fit(demo):
    fit, here = demo.solrad.calibrate("extended"), demo.rename(station="site")
    expected = here.solrad.estimate(here.solrad.transfer(fit))
    assert_allclose(here.solrad.estimate(fit, transfer=True), expected, rtol=1e-4)
    with pytest.raises(SolradError, match="Only a fit"):
        here.solrad.estimate("angstrom", transfer=True)
