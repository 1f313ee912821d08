"""`worldwide`: a shipped neural net's K, plus a small linear correction where there is a fit.

Stored fits name their features. To change what a term means, give it a new name.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from solrad_xr.catalog.model import Model, Weights, register
from solrad_xr.catalog.regression import Corrected, Regression
from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.terms import SUNSHINE, Need, sky_shares, term
from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.features import OPTIONAL
from solrad_xr.errors import SolradError
from solrad_xr.kernels.maths import clip, exp, known, or_else, sqrt, where
from solrad_xr.kernels.program import Builder, Expr, Term, dot

# The nets err differently with each kind of input, so each has its own correction. A day with
# temperatures takes the last of the first four for which it has a term, and each of those is fitted
# without the later ones' inputs. Older fits lack the fifth.
SUNSHINE_ALONE = "sunshine_alone"
VARIANTS = {
    "temperature": ("dT",),
    "moisture": ("P", "RH"),
    "cloud": ("C",),
    "sunshine": ("s",),
    SUNSHINE_ALONE: (),
}
VERSIONS = ("v1", "v2")  # of the shipped weights. The last is the default
MIX = ("P", "RH", "s", "C")  # the bits that choose a row of the net's errors
TWILIGHT_ERROR = 0.1  # MJ m-2 d-1 that twilight and a sensor's offset add


@term
def sky(K0: float) -> float:
    """The net's own estimate, about its usual value."""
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
        or_else(clip((8 - Tmax) / 26, 0.0, 1.0), 0.0),
        or_else(clip((Tmax - 20) / 12, 0.0, 1.0), 0.0),
    )


def equal(x: float, y: float) -> float:
    return where(x == y, 1.0, 0.0)


def widened(
    error: float, Ra: float, Tmax: float, low_sun: float, frost: float, heat: float
) -> float:
    """The error in K, with twilight's share, which counts under a very low sun."""
    x = conditions(Ra, Tmax)
    return error * exp(low_sun * x[0] + frost * x[1] + heat * x[2]) + TWILIGHT_ERROR / (Ra + 0.01)


@dataclass(frozen=True, kw_only=True)
class Worldwide(Corrected):
    version: str  # the name of the shipped weights
    fitted: tuple[str, ...] = tuple(VARIANTS)

    @property
    def needs(self) -> tuple[Need, ...]:
        return ((("tasmax", "tasmin"), *SUNSHINE),)

    def as_stored(self, features: tuple[str, ...], variants: tuple[str, ...]) -> Regression:
        fitted = tuple(name for name in self.fitted if name != SUNSHINE_ALONE or name in variants)
        return Regression.as_stored(replace(self, fitted=fitted), features, variants)

    def published(self, name: str) -> Model:
        return replace(self, version=name, features=())

    def resting_on(self, version: object) -> Worldwide:
        if str(version) not in SETS or self.name not in SETS[str(version)].values:
            raise SolradError(
                f"This fit corrects the weights {version!r} of {self.name}, which this release "
                "lacks. Keep the fit's attributes, or upgrade solrad-xr."
            )
        return replace(self, version=str(version))

    def net(self, code: Builder) -> Expr:
        """Write the net's K."""
        return code.staged(nets.FirstGuess(self.version))

    def base(self, code: Builder) -> Expr:
        return self.net(code)

    def has(self, code: Builder, variant: str) -> Expr:
        if variant == SUNSHINE_ALONE:
            return code.let(1 - self.has(code, "temperature"))
        lacks = (1 - code.call(known, x=code.term(name)) for name in VARIANTS[variant])
        return code.let((1 - math.prod(lacks)) * code.call(known, x=code.term("dT")))

    def fittings(self, roles: Collection[str], by_sky: bool) -> Iterator[tuple[str, set[str]]]:
        if not set(roles).isdisjoint(OPTIONAL["s"]):
            yield SUNSHINE_ALONE, {"tasmax", "tasmin"}
        richer: set[str] = set()
        for variant, terms in reversed(VARIANTS.items()) if "tasmin" in roles else ():
            own = {role for name in terms for role in OPTIONAL.get(name, ("tasmin",))}
            if not own.isdisjoint(roles):
                yield variant, richer
            if not by_sky:  # else sunshine sorts the days, and all have it
                richer = richer | own

    def correction(self, code: Builder, weights: Weights) -> Expr:
        share = 1 if SUNSHINE_ALONE in self.fitted else self.has(code, "temperature")
        return super().correction(code, weights) * share

    def usual_error(self, code: Builder, K: Expr) -> Term:
        """The `errors` of the day's net at networks that it had not seen, by inputs and by sky."""
        mix = code.let(sum(2**k * code.call(known, x=code.term(x)) for k, x in enumerate(MIX)))
        rows = [code.call(equal, x=mix, y=float(k)) for k in range(2 ** len(MIX))]

        def of(net: nets.Net) -> Expr:
            weights = nets.weights_of(net, self.version)
            by_sky = (dot(rows, column.round(5)) for column in weights["errors"].T)
            low_sun, frost, heat = weights["widening"].round(5)
            error = dot(sky_shares(code, K), by_sky)
            return code.call(widened, error=error, low_sun=low_sun, frost=frost, heat=heat)

        lone = code.staged(nets.LoneDays())
        alone = self.has(code, SUNSHINE_ALONE)
        return dot([1 - lone - alone, lone, alone], map(of, (nets.MAIN, nets.LONE, nets.SUNSHINE)))


_CORRECTION = """
    1 year_cos year_sin year_cos*year_sin year_cos*year_cos sky sky*sky sky*year_cos sky*year_sin
    range_excess range_excess*year_cos frost max_rise min_rise max_rise_after min_rise_after
    wet rain dryness s root_s C
"""
WORLDWIDE = Worldwide(
    name="worldwide",
    text="K = net(Tmax, Tmin, their month; rain, humidity, sunshine, cloud, elevation)",
    family="worldwide",
    source="solrad-xr",
    step="daily",
    default=VERSIONS[-1],
    version=VERSIONS[-1],
    required="dT",
    features=tuple(_CORRECTION.split()),
)
SETS.update({name: PublishedSet("solrad-xr", "worldwide", {"worldwide": ()}) for name in VERSIONS})
register(WORLDWIDE)
