"""Seeded normal noise that is correlated in time and space as the estimates' errors are.

It is a sum of random waves in space (Rahimi and Recht 2007), each with a random series in time.
A value follows from the seed, the member, the date and the place alone.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.blending.kriging import LOCAL_REACH, WIDE_REACH, WIDE_SHARE
from solrad_xr.products import persistence

WAVES = 32  # each with a sine and a cosine
_EPOCH = 512  # days that are drawn at once. Fading errors are unrelated beyond half of that
_FIRST_EPOCH = -(2**12)  # before any calendar's first day, since a seed cannot be negative
_GRAIN = 2.0**-9  # Sums of products of its multiples are exact in float32, in any order.
_SPACE, _LASTING, _FADING = range(3)  # the streams of random numbers


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(values / _GRAIN) * _GRAIN, np.float32)


def waves(seed: int, member: int, points: np.ndarray) -> np.ndarray:
    """(wave, place), at points in km. Wave numbers from Cauchy's law give exp(−distance/reach)."""
    random = np.random.default_rng([seed, member, _SPACE])
    reach = np.where(np.arange(WAVES) < WIDE_SHARE * WAVES, WIDE_REACH, LOCAL_REACH)
    numbers = random.normal(size=(3, WAVES)) / (reach * abs(random.normal(size=WAVES)))
    phase = sum(np.multiply.outer(numbers[axis], points[:, axis]) for axis in range(3))
    return _rounded(np.concatenate([np.cos(phase), np.sin(phase)]) / np.sqrt(WAVES))


def lasting_series(seed: int, member: int, days: np.ndarray) -> np.ndarray:
    """(day, wave): a constant, and a cycle of one year."""
    constant, *cycle = np.random.default_rng([seed, member, _LASTING]).normal(size=(3, 2 * WAVES))
    angle, share = 2 * np.pi * days[:, None] / persistence.YEAR, persistence.SEASONAL
    seasonal = cycle[0] * np.cos(angle) + cycle[1] * np.sin(angle)
    return _rounded(np.sqrt(1 - share) * constant + np.sqrt(share) * seasonal)


def fading_series(seed: int, member: int, days: np.ndarray) -> np.ndarray:
    """(day, wave): white noise, filtered by the root of the errors' spectrum."""
    lags = np.fft.fftfreq(2 * _EPOCH, 1 / (2 * _EPOCH))
    gain = np.sqrt(np.fft.rfft(persistence.fading_correlation(lags)).real)
    epochs, offsets = np.divmod(days, _EPOCH)
    found = np.empty((len(days), 2 * WAVES))

    def white(epoch: int) -> np.ndarray:
        random = np.random.default_rng([seed, member, _FADING, epoch - _FIRST_EPOCH])
        return random.normal(size=(2 * WAVES, _EPOCH))

    for epoch in np.unique(epochs).tolist():
        # An epoch's days are the middle half of two draws, and it shares one with each neighbour.
        both = np.hstack([white(epoch), white(epoch + 1)])
        filtered = np.fft.irfft(np.fft.rfft(both) * gain)
        found[epochs == epoch] = filtered[:, _EPOCH // 2 + offsets[epochs == epoch]].T
    return _rounded(found)
