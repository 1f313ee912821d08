"""The direct reader must give what xarray gives, or stand aside."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from solrad_xr.io.chunks.array import StoredArray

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


@pytest.mark.parametrize("shuffled", [True, False])
def test_chunks_in_several_batches_and_far_apart(shuffled, tmp_path):
    rng = np.random.default_rng(0)
    values = rng.random((40, 150, 200), "f4")
    with h5py.File(path := tmp_path / "file.nc", "w") as file:
        options = {"chunks": (1, 100, 200), "compression": "gzip", "shuffle": shuffled}
        data = file.create_dataset("v", values.shape, "f4", **options)
        for step in rng.permutation(40):
            data[step] = values[step]
            file.flush()
    with xr.open_dataset(path, engine="netcdf4", cache=False) as ds:
        stored = StoredArray(path, "v", ds.variables["v"])
        for region in REGIONS:
            assert_array_equal(stored.read_directly(region), values[region], strict=True)


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    unlimited=st.tuples(*[st.booleans()] * 3),
    version=st.sampled_from(["earliest", "v108", "v110", "v112", "latest"]),
    kind=st.sampled_from(["<f4", ">f4", "<f8", ">i2", "<i2", "<u1", "<i4"]),
    filters=st.fixed_dictionaries(dict.fromkeys(["shuffle", "fletcher32"], st.booleans())),
    chunks=st.tuples(st.integers(1, 10), st.integers(1, 11), st.integers(1, 13)),
    attrs=st.sampled_from([{}, {"scale_factor": 0.5, "add_offset": 3.0}, {"missing_value": "NaN"}]),
    written=st.sampled_from([10, 10, 4]),
)
def test_any_layout_gives_what_netcdf4_gives(
    unlimited, version, kind, filters, chunks, attrs, written, tmp_path_factory
):
    path, shape = tmp_path_factory.mktemp("layout") / "file.nc", (10, 11, 13)
    with h5py.File(path, "w", libver=(version, "latest")) as file:
        most = tuple(None if grows else size for grows, size in zip(unlimited, shape, strict=True))
        data = file.create_dataset(
            "v", shape, kind, maxshape=most, chunks=chunks, compression="gzip", **filters
        )
        data[:written] = np.random.default_rng(0).integers(0, 200, (written, *shape[1:]))
        data.attrs.update(attrs)
    with xr.open_dataset(path, engine="netcdf4", cache=False) as ds:
        stored = StoredArray(path, "v", ds.variables["v"])
        for region in REGIONS:
            assert_array_equal(stored[region], ds.v[region].values)
