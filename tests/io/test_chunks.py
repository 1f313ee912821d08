"""The direct reader must give what xarray gives, or stand aside."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from solrad_xr.io.chunks import StoredArray

REGIONS = [
    (slice(None),) * 3,
    (slice(2, 9), slice(3, 4), slice(1, 12)),
    (slice(9, 10), slice(0, 11), slice(12, 13)),
]


@pytest.mark.parametrize(
    ("kind", "options", "attrs", "written", "direct"),
    [
        ("f4", {"fill_value": np.nan}, {}, 10, True),
        ("f8", {"shuffle": False, "fill_value": 3.0}, {}, 10, True),
        (
            "i2",
            {"fill_value": 3},
            {"scale_factor": np.float32(0.1), "add_offset": np.float32(273)},
            10,
            True,
        ),
        ("i4", {}, {"missing_value": 3, "scale_factor": 0.01}, 10, True),
        ("i1", {}, {"_Unsigned": "true"}, 10, True),
        (">f4", {"endian": "big"}, {}, 10, True),
        ("f4", {"fill_value": -1.0}, {}, 4, False),
        ("f4", {"fletcher32": True}, {}, 10, False),
        ("f4", {"compression": None}, {}, 10, False),
    ],
)
def test_layouts(kind, options, attrs, written, direct, tmp_path):
    path = tmp_path / "file.nc"
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip("tyx", (10, 11, 13), strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable(
            "v", kind, tuple("tyx"), **{"compression": "zlib", "chunksizes": (4, 5, 6)} | options
        )
        variable[:written] = np.random.default_rng(0).integers(-9, 9, (written, 11, 13))
        variable.setncatts(attrs)
    with xr.open_dataset(path, cache=False) as ds:
        stored = StoredArray(path, "v", ds.variables["v"])
        assert (stored.read_directly(REGIONS[0]) is not None) == direct
        for region in REGIONS:
            assert_array_equal(stored[region], ds.v[region].values, strict=True)
