"""`worldwide`: a shipped network's K, plus a small linear correction where there is a fit.

Stored fits name their features. To change what a term means, give it a new name.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from solrad_xr.catalog import worldwide_network
from solrad_xr.catalog.record import Model, Weights, limited_clearness, register
from solrad_xr.catalog.regression import Regression
from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.terms import known, or_zero, sky_shares, term
from solrad_xr.errors import SolradError
from solrad_xr.kernels.maths import clip, exp, sqrt
from solrad_xr.kernels.program import Builder

# The network errs differently with each kind of input, so each has its own correction. A day
# takes the last variant for which it has a term. Each is fitted without the later ones' inputs.
VARIANTS = {"temperature": ("dT",), "moisture": ("P", "RH"), "cloud": ("C",), "sunshine": ("s",)}
MIX = ("P", "RH", "s", "C")  # the bits that choose a row of the network's errors


@term
def sky(K0: float) -> float:
    """The network's own estimate, about its usual value."""
    return 4 * (K0 - 0.5)


@term
def range_excess(dT: float) -> float:
    return sqrt(dT) - 3


@term
def dryness(RH: float) -> float:
    return 4 * (0.7 - RH)


def conditions(Ra: float, Tmax: float) -> tuple[float, float, float]:
    """A low sun, frost, which may mean snow, and heat: each from 0 to 1. They change the error."""
    return (
        clip(1 - Ra / 15, 0.0, 1.0),
        clip((8 - Tmax) / 26, 0.0, 1.0),
        clip((Tmax - 20) / 12, 0.0, 1.0),
    )


def widened(
    error: float, Ra: float, Tmax: float, low_sun: float, frost: float, heat: float
) -> float:
    """Twilight and a sensor's offset add about 0.1 MJ m-2, which counts under a very low sun."""
    x = conditions(Ra, Tmax)
    return error * exp(low_sun * x[0] + frost * x[1] + heat * x[2]) + 0.1 / (Ra + 0.01)


@dataclass(frozen=True, kw_only=True)
class Worldwide(Regression):
    network: str  # the name of the shipped weights

    @property
    def variants(self) -> list[str]:
        return list(VARIANTS)

    def published(self, name: str) -> Model:
        return replace(self, network=name, features=())

    def fed_by(self, roles: Iterable[str]) -> Regression:
        return self

    def resting_on(self, network: object) -> Worldwide:
        if str(network) not in SETS or self.name not in SETS[str(network)].values:
            raise SolradError(
                f"This fit corrects the weights {network!r} of {self.name}, which this release "
                "lacks. Keep the fit's attributes, or upgrade solrad-xr."
            )
        return replace(self, network=str(network))

    def base(self, code: Builder) -> str:
        return code.staged(worldwide_network.shipped(self.network))

    def has(self, code: Builder, variant: str) -> str:
        """Write whether the day can feed a variant."""
        present = (code.call(known, x=code.term(name)) for name in VARIANTS[variant])
        return code.let(f"({' + '.join(present)} > 0)")

    def variant(self, code: Builder) -> str:
        levels = (f"{k}.0 * {self.has(code, name)}" for k, name in enumerate(VARIANTS))
        return code.let(f"max({', '.join(levels)})")

    def radiation(self, code: Builder, weights: Weights) -> str:
        value = self.base(code)
        if self.features:  # a place without a fit gets the plain model
            value = f"{value} + {code.call(or_zero, x=self.weighted_sum(code, weights))}"
        return code.call(limited_clearness, value=value)

    def usual_error(self, code: Builder, K: str) -> str:
        arrays = worldwide_network.shipped(self.network).arrays
        errors, (low_sun, frost, heat) = arrays["errors"], map(str, arrays["widening"].round(5))
        bits = (f"{2**k} * {code.call(known, x=code.term(name))}" for k, name in enumerate(MIX))
        mix = code.let(" + ".join(bits))
        columns = (
            " + ".join(f"({mix} == {k}) * {x:.5f}" for k, x in enumerate(c)) for c in errors.T
        )
        shares = zip(sky_shares(code, K), columns, strict=True)
        by_sky = " + ".join(f"{share} * ({column})" for share, column in shares)
        return code.call(widened, error=by_sky, low_sun=low_sun, frost=frost, heat=heat)


_CORRECTION = """
    1 year_cos year_sin year_cos*year_sin year_cos*year_cos sky sky*sky sky*year_cos sky*year_sin
    range_excess range_excess*year_cos warmth max_rise min_rise max_rise_after min_rise_after
    wet rain dryness s root_s C
"""
SETS["v1"] = PublishedSet("solrad-xr", "worldwide", {"worldwide": ()})
register(
    Worldwide(
        name="worldwide",
        text="K = network(Tmax, Tmin, their month; rain, humidity, sunshine, cloud, elevation)",
        family="worldwide",
        source="solrad-xr",
        step="daily",
        default="v1",
        network="v1",
        required="dT",
        features=tuple(_CORRECTION.split()),
        options=(),
    )
)
