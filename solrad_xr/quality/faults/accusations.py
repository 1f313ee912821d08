"""The spells in which a check found the pyranometer and the weather to disagree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.physics import flags
from solrad_xr.quality.faults.segmentation import run_end

CLUSTER, CLUSTER_GAP = 3, 20  # days flagged against sunshine, each within so many of the last
BY_CHANCE = 400  # days more, times the share of such days elsewhere, which cluster by chance


class Accusation(NamedTuple):
    fault: int  # DEAD stands for SHIFTED too, and DARK_SUNNY for a cluster
    start: int
    stop: int


@helper
def add_runs(found: list[Accusation], fault: int, marks: np.ndarray) -> None:
    """Those of equal marks other than 0."""
    start = 0
    while start < len(marks):
        stop = run_end(marks, start)
        if marks[start]:
            found.append(Accusation(fault, start, stop))
        start = stop


@helper
def add_clusters(found: list[Accusation], flag: np.ndarray) -> None:
    """Those of days that contradict the sunshine, if they are more than chance would gather."""
    days, count, first = np.empty(len(flag), np.int64), 0, 0
    for t in range(len(flag)):
        if flag[t] & (flags.DARK_SUNNY | flags.BRIGHT_SUNLESS):
            days[count], count = t, count + 1
    for stop in range(1, count + 1):
        if stop == count or days[stop] - days[stop - 1] > CLUSTER_GAP:
            if stop - first >= CLUSTER + BY_CHANCE * (count - (stop - first)) // len(flag):
                found.append(Accusation(flags.DARK_SUNNY, days[first], days[stop - 1] + 1))
            first = stop


@helper
def accusations(flag: np.ndarray, spell: np.ndarray, factor: np.ndarray) -> list[Accusation]:
    found = [Accusation(0, 0, 0)][:0]  # from which numba learns the type
    if spell.sum():
        add_runs(found, flags.DEAD, 1.0 * (spell & (flags.DEAD | flags.SHIFTED)))
        add_runs(found, flags.RESCALED, factor * (spell == flags.RESCALED))
    add_clusters(found, flag)
    return found
