"""Chunks are gathered into runs that no year's file has to share with another's."""

import numpy as np
import pytest

from solrad_xr.engine.halo import joined


@pytest.mark.parametrize(
    ("chunks", "days_in_years", "runs"),
    [
        ((2,) * 10, (20,), (6, 6, 6, 2)),
        ((8, 3, 8, 3), (11, 11), (8, 3, 8, 3)),
        ((2,) * 8, (8, 8), (6, 2, 6, 2)),
        ((2,) * 4, (3, 5), (6, 2)),  # no chunk ends with the year
        ((0, 3, 0, 3, 0), (3, 3), (3, 3)),
    ],
)
def test_runs_end_with_a_year(chunks, days_in_years, runs):
    years = np.repeat(np.arange(len(days_in_years)), days_in_years)
    assert joined(chunks, 5, years) == runs
