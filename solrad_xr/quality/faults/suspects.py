"""Suspect periods: those in which a check found the pyranometer and the weather to disagree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.physics import flags
from solrad_xr.quality.faults.record import Findings
from solrad_xr.quality.faults.series import runs

AGAINST_SUNSHINE = flags.DARK_SUNNY | flags.BRIGHT_SUNLESS
CLUSTER, CLUSTER_GAP = 3, 20  # days flagged against sunshine, each within so many of the last
BY_CHANCE = 400  # days more, times the share of such days elsewhere, which cluster by chance


class Suspect(NamedTuple):
    fault: int  # DEAD stands for SHIFTED too, and DARK_SUNNY for a cluster
    days: slice


def clusters(flag: np.ndarray) -> list[slice]:
    """Those of days that contradict the sunshine, if they are more than chance would gather."""
    days = np.flatnonzero(flag & AGAINST_SUNSHINE)
    if len(days) < CLUSTER:
        return []
    edges = np.array([0, *np.flatnonzero(np.diff(days) > CLUSTER_GAP) + 1, len(days)])
    sizes = np.diff(edges)
    large = np.flatnonzero(sizes >= CLUSTER + BY_CHANCE * (len(days) - sizes) // len(flag))
    return [slice(days[edges[k]], days[edges[k + 1] - 1] + 1) for k in large]


def suspects(found: Findings) -> list[Suspect]:
    """Of one record."""
    periods = []
    if found.spell.any():
        for fault, marks in (
            (flags.DEAD, found.spell & (flags.DEAD | flags.SHIFTED)),
            (flags.RESCALED, found.factor * (found.spell == flags.RESCALED)),
        ):
            periods += [Suspect(fault, days) for days in runs(marks) if marks[days.start]]
    return periods + [Suspect(flags.DARK_SUNNY, days) for days in clusters(found.flag)]


def may_have_suspects(found: Findings) -> np.ndarray:
    """Of each record."""
    return found.spell.any(axis=1) | (np.count_nonzero(found.flag & AGAINST_SUNSHINE, 1) >= CLUSTER)
