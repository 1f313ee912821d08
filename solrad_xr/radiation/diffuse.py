"""The diffuse share of a day's radiation, and the fitted shape of its hours.

benchmarks/daylight.py fits these numbers, to records that docs/accuracy.md credits.
"""

from __future__ import annotations

from solrad_xr.kernels.maths import NAN, clip, exp, given, isnan, sqrt, where
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.geometry import DEGREES_PER_HOUR

BY_CLEARNESS = (-0.155, -3.634, 6.144)
BY_SUNSHINE = (-0.073, 0.508, 0.317, -0.564, 1.447, -0.363)
SHAPE = (0.058, 0.843, 0.75, 0.575, 0.122, 0.611)  # see `sky.Shape`
_LEAST_SHARE = 0.08
_TWILIGHT = 0.5  # MJ m-2 d-1 that twilight and a sensor's offset may add to Ra


def erbs(K: float, N: float) -> float:
    """Erbs, Klein and Duffie (1982), for short days and for long ones."""
    short = 1 - 0.2727 * K + 2.4495 * K**2 - 11.9514 * K**3 + 9.3879 * K**4
    long = 1 + 0.2832 * K - 2.5557 * K**2 + 0.8448 * K**3
    share = where(
        N * DEGREES_PER_HOUR / 2 <= 81.4,
        where(K < 0.715, short, 0.143),
        where(K < 0.722, long, 0.175),
    )
    return clip(share, 0.0, 1.0)


def logistic(K: float, a: float, b: float, c: float) -> float:
    return a + (1 - a) / (1 + exp(b + c * K))


def with_sunshine(
    K: float, s: float, a: float, b: float, c: float, d: float, e: float, f: float
) -> float:
    return 1 - a * K**2 - (b + c * K) * sqrt(s) - (d + e * K + f * s) * s


def possible(rsds: float, Ra: float) -> float:
    return where((rsds >= 0) & (rsds <= Ra + _TWILIGHT), rsds, NAN)


def clearness(Rs: float, Ra: float) -> float:
    return where(Ra > 0, clip(Rs / Ra, 0.0, 1.0), given(Rs, 0.0))


def diffuse(Rs: float, Ra: float, first: float, second: float, sunny: float) -> float:
    """With no sunshine to go by, two curves together err less than either. Twilight is diffuse."""
    share = clip(where(isnan(sunny), (first + second) / 2, sunny), _LEAST_SHARE, 1.0)
    return Rs - (1 - share) * where(Rs < Ra, Rs, Ra) * where(Ra > 0, 1.0, 0.0)


def written(code: Builder) -> tuple[Expr, Expr]:
    """Write the global radiation, where it is possible, and its diffuse part."""
    Rs = code.call(possible)
    K = code.call(clearness, Rs=Rs)
    curve, sunny = (
        code.call(formula, K=K, **dict(zip("abcdef", values, strict=False)))
        for formula, values in ((logistic, BY_CLEARNESS), (with_sunshine, BY_SUNSHINE))
    )
    return Rs, code.call(diffuse, Rs=Rs, first=code.call(erbs, K=K), second=curve, sunny=sunny)
