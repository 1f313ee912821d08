"""The inverse of normal matrices, whether or not their columns are independent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.calibration.solvers.problem import invert


@pytest.mark.parametrize("count", [2, 3, 6])
def test_easy_and_hard_matrices_side_by_side(count):
    design = np.random.default_rng(count).normal(size=(4, 50, count)) * np.arange(1, count + 1)
    design[1, :, 0] = 2 * design[1, :, 1]
    design[2, :, 0] = 0
    design[3, :, 0] = design[3, :, 1] + 1e-3 * design[3, :, 0]
    gram = design.swapaxes(1, 2) @ design
    inverse, rank, determined = invert(gram)
    assert_allclose(inverse, np.linalg.pinv(gram, rcond=1e-12), rtol=1e-5, atol=1e-10)
    assert_array_equal(rank, [count, count - 1, count - 1, count])
    assert_array_equal((~determined).sum(axis=1), [0, 2, 1, 0])
