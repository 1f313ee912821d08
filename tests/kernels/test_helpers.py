"""Helpers work in kernels, whether or not numba can be spared its work on them."""

import numba
import numpy as np
import pytest

from solrad_xr.kernels import jit
from solrad_xr.kernels.compiler import helpers


@pytest.mark.parametrize("gone", [(), ("_OF_CODEGEN",), ("_OF_LIBRARY",)])
def test_nested_helpers_allocate_and_raise(gone, monkeypatch):
    for steps in gone:
        monkeypatch.setattr(helpers, steps, ("a step that numba no longer has",))

    @jit.helper
    def doubled(x):
        if not len(x):
            raise ValueError("empty")
        return 2 * x

    @jit.helper_or(lambda x: "plain")
    def total(x):
        return doubled(x).sum()

    helpers.register()
    kernel = numba.njit(lambda x: total(x))
    assert (kernel(np.arange(5.0)), total(None)) == (20, "plain")
    with pytest.raises(ValueError, match="empty"):
        kernel(np.empty(0))
