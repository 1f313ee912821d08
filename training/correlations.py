"""Measure how sound instruments' changes correlate, for `qc`'s attribution of faults.

python training/correlations.py DATA     (the folder with stations.nc and world/)
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from train import open_networks

from solrad_xr.blending.survey import with_neighbours
from solrad_xr.engine import blocks
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.quality import qc
from solrad_xr.quality.faults import correlations
from solrad_xr.quality.faults.correlations import INSTRUMENTS, first_differences, lagged

SEASONS = 4
MOST_STATIONS = 30  # of a network
ENOUGH_DAYS = 80


def of_network(ds: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The mean correlations of its stations' seasons, and their mean squares less the noise."""
    sun = Sun.named()
    sample, _ = qc.records(with_neighbours(Inputs(ds, {}), sun), sun)
    rows = blocks.compute(qc._program(None, surveyed=True), sample, dtype=np.float64)
    rows = np.stack([row.transpose("station", "time").values for row in rows], axis=1)
    day, season = sample.timeline.steps["day"], (ds.time.dt.month.values % 12) * SEASONS // 12
    found = [
        lagged(first_differences(station, day), np.flatnonzero(season == k), 2)
        for station in rows[:: len(rows) // MOST_STATIONS + 1]
        for k in range(SEASONS)
    ]
    r, noise = np.array(found).swapaxes(0, 1)
    r[~(noise < correlations.SAMPLING_VARIANCE / ENOUGH_DAYS)] = np.nan
    return np.nanmean(r, axis=0), np.nanmean(r * r - noise / 2, axis=0)


def prior(networks: dict[str, xr.Dataset]) -> correlations.Correlations:
    """Each network counts once."""
    healthy = (ds.isel(station=ds.doubtful.values == 0) for ds in networks.values())
    mean, square = np.nanmean([of_network(ds) for ds in healthy], axis=0)
    return correlations.Correlations(mean.round(3), (square - mean**2).clip(0.002).round(4))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = prior(open_networks(Path(sys.argv[1])))
    np.savez(correlations.PRIOR, **found._asdict())
    print(
        *INSTRUMENTS,
        found.correlation[..., 2],
        np.sqrt(found.variance[..., 2]).round(2),
    )
