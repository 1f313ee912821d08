"""The thresholds that a user may set."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solrad_xr.errors import SolradError, unknown


def _threshold(default: float, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Thresholds:
    """See `SolradAccessor.qc`. K is Rs/Ra, and s is the sunshine over the day's length."""

    clear_sky_margin: float = _threshold(0.03, "The share by which a day may exceed the clear sky.")
    stuck_days: int = _threshold(4, "So many equal days in a row are dropped.")
    sunny: float = _threshold(0.5, "The relative sunshine from which a day must not be dark.")
    dark: float = _threshold(0.3, "The clearness below which a sunny day is dropped.")
    sunless: float = _threshold(0.3, "The relative sunshine up to which a day must not be bright.")
    bright: float = _threshold(0.5, "The clearness above which a day without sunshine is dropped.")
    least_drift: float = _threshold(0.06, "The least share by which to rescale; inf for never.")

    @classmethod
    def of(cls, changes: Mapping[str, float]) -> Thresholds:
        for name in changes.keys() - vars(cls()).keys():
            raise unknown("threshold", name, vars(cls()))
        return cls(**changes)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = (2, np.inf) if name == "stuck_days" else (0, np.inf)
            high = 1 if name in ("sunny", "dark", "sunless", "bright") else high
            if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
                raise SolradError(f"{name} is {value!r}. Give a number from {low} to {high}.")
