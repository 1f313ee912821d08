"""An error names the true cause of a failure to read."""

import errno
import os

import h5py
import numpy as np
import pytest
import xarray as xr

from solrad_xr.io.chunks.netcdf import NetCDFFile


@pytest.fixture
def path(demo, tmp_path):
    ds = demo[["tasmax", "tasmin"]]
    ds.to_netcdf(path := tmp_path / "in.nc", encoding={name: {"zlib": True} for name in ds})
    return path


@pytest.mark.parametrize(
    ("number", "said"),
    [
        (errno.EACCES, "may not be read by you"),
        (errno.ENOENT, "is not there"),
        (errno.EIO, "Check the disk or the network"),
        (errno.EMFILE, "Too many files are open"),
    ],
)
@pytest.mark.parametrize("when", ["opening", "reading"])
def test_the_system_s_failure_is_not_called_damage(number, said, when, path, solrad, monkeypatch):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    owner = (xr.backends.NetCDF4DataStore, "open") if when == "opening" else (NetCDFFile, "read")
    monkeypatch.setattr(*owner, fail)
    status, _, errors = solrad("estimate", path, "-o", path.with_name("out.nc"))
    assert status and said in errors and "damaged" not in errors


def test_a_filter_that_is_not_installed_is_named(path, solrad):
    with h5py.File(path, "r+") as file:
        old, options = file["tasmax"], {"compression": 32099, "allow_unknown_filter": True}
        new = file.create_dataset("packed", old.shape, old.dtype, chunks=old.shape, **options)
        new.id.write_direct_chunk((0, 0), np.ones(old.shape, old.dtype).tobytes())
        new.attrs["units"] = np.bytes_("degC")
        for axis, dim in enumerate(old.dims):
            new.dims[axis].attach_scale(dim[0])
    options = ("--input", "tasmax=packed", "-o", path.with_name("out.nc"))
    status, _, errors = solrad("estimate", path, *options)
    assert status == 2 and "compression that is not installed" in errors


def test_an_attribute_that_cannot_be_decoded_is_not_called_damage(path, solrad):
    with h5py.File(path, "r+") as file:
        file["tasmax"].attrs["scale_factor"] = np.bytes_("tenths")
    status, _, errors = solrad("estimate", path, "-o", path.with_name("out.nc"))
    assert status == 2 and "in.nc could not be interpreted" in errors
