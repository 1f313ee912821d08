"""Whatever is stored and whatever compressed, zlib reads it back, and the file hardly grows."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isal import isal_zlib

from solrad_xr.io.chunks import deflate
from solrad_xr.io.deflating import noisy_bytes, streams

NOISE = np.random.default_rng(0).uniform(8, 32, (12, 160, 160)).astype("f4")


def shuffled(values):
    return np.ascontiguousarray(values).view("u1").reshape(-1, values.itemsize).T.tobytes()


@given(
    st.sampled_from(["u1", "i2", "f4", "f8"]),
    st.sampled_from([1, 7, 21_845, 65_535, 65_536, 140_000]),  # around a stored block's limit
    st.integers(0, 7),
)
def test_zlib_reads_each_stream(kind, cells, noisy):
    chunks = np.random.default_rng(cells).uniform(0, 200, (2, cells)).astype(kind)
    found = streams(chunks, noisy % chunks.itemsize)
    assert [zlib.decompress(x) for x in found] == [shuffled(x) for x in chunks]


@pytest.mark.parametrize(
    ("values", "noisy"),
    [
        (NOISE, 3),
        (np.exp(NOISE.astype("f8") / 9), 6),
        (NOISE.round(1), 0),
        (np.where(np.arange(160) < 60, np.nan, NOISE), 0),  # a coast
        (np.where(np.arange(12)[:, None, None] > 0, np.nan, NOISE), 0),  # a record that ends
        (NOISE[..., :1].repeat(160, axis=2), 0),  # the same along each parallel
        (NOISE.astype("i2"), 0),
    ],
)
def test_only_noise_is_stored(values, noisy):
    assert noisy_bytes(values) == noisy
    size = sum(len(stream) for _, stream in deflate(values, (0, 0, 0), (1, 160, 160)))
    assert size < 1.05 * sum(len(isal_zlib.compress(shuffled(day), 1)) for day in values)
