"""Learning what a formula does by trying it on made-up days.

Stored fits of users' equations hold their `behaviour`, so these days must never change.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from solrad_xr.kernels.formulas import Formula, evaluated

# The terms that an equation may name: their range, and how closely they follow a clear sky.
PUBLIC_TERMS: dict[str, tuple[float, float, float]] = {
    "s": (0, 1, 1),
    "n": (0, 12, 0.9),
    "N": (8, 16, 0),
    "Ra": (8, 42, 0),
    "Rso": (6, 32, 0),
    "dT": (1, 19, 0.9),
    "Tmax": (0, 38, 0.3),
    "Tmin": (-8, 24, 0),
    "T": (-4, 30, 0.1),
    "P": (12, 0, 0.7),
    "RH": (1, 0.3, 0.6),
    "C": (1, 0, 0.8),
    "AQI": (10, 200, 0),
    "z": (0, 2000, 0),
    "cos_lat": (0.5, 1, 0),
    "tan_lat": (0, 1.7, 0),
    "declination": (-0.4, 0.4, 0),
    "year_cos": (-1, 1, 0),
    "year_sin": (-1, 1, 0),
}


def stem(term: str) -> str:
    return term.removesuffix("_before").removesuffix("_after")


def _scattered(name: str, count: int) -> np.ndarray:
    """Even numbers from 0 to 1, in another order for each name, on any version of NumPy."""
    return (
        np.array([zlib.crc32(f"{name}{k * k * 7919}".encode()) % 997 + 1 for k in range(count)])
        / 999
    )


def weather(terms: Sequence[str], count: int = 60) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Plausible values of the terms, and the clearness that would go with them."""
    sky, values = _scattered("sky", count), {}
    for name in terms:
        dull, clear, share = PUBLIC_TERMS.get(stem(name), (0, 1, 0))
        share *= 1 if name == stem(name) else 0.3
        values[name] = dull + (clear - dull) * (share * sky + (1 - share) * _scattered(name, count))
    return values, 0.15 + 1.1 * sky - 0.53 * sky**2


def on_days(
    formula: Formula, terms: Sequence[str], names: Sequence[str], coefficients: np.ndarray
) -> np.ndarray:
    """The formula on the made-up days, for each row of coefficients."""
    columns = dict(zip(names, coefficients.T[..., None], strict=True))
    return np.atleast_2d(evaluated(formula, **weather(terms)[0], **columns))


def trial_coefficients(names: Sequence[str], count: int) -> np.ndarray:
    """Rows of coefficients from 0.003 to 3. In the second half they take either sign."""
    size = [3 * 1e-3 ** _scattered(name, count) for name in names]
    sign = [
        (_scattered(f"-{name}", count) < 0.6) | (np.arange(count) < count / 2) for name in names
    ]
    return (np.array(size) * np.where(sign, 1, -1)).T.reshape(count, len(names))


def design(formula: Formula, terms: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """The formula with no coefficients, then what each one adds when it is 1."""
    base, *ones = on_days(formula, terms, names, np.eye(len(names) + 1)[:, 1:])
    with np.errstate(invalid="ignore"):
        return np.array([base, *(one - base for one in ones)])


def is_linear(formula: Formula, terms: Sequence[str], names: Sequence[str]) -> bool:
    trials, columns = trial_coefficients(names, 24), design(formula, terms, names)
    values = on_days(formula, terms, names, trials)
    with np.errstate(invalid="ignore"):
        expected = columns[0] + trials @ columns[1:]
    return bool(np.allclose(values, expected, rtol=1e-9, atol=1e-9, equal_nan=True))


def behaviour(formula: Formula, terms: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """A few numbers that tell one formula from another, however each is written."""
    values = on_days(formula, terms, names, trial_coefficients(names, 8))
    return np.arctan(np.nan_to_num(values, nan=7)).mean(axis=1)
