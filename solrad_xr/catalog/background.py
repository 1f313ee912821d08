"""A background, such as a satellite's or a reanalysis's radiation: alone, or with the weather.

The two estimates of K err on different days, so each is weighted by the other's error, as in
optimal interpolation (Gandin 1963). Errors here are standard deviations of K under a mixed sky.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from solrad_xr.catalog.model import Model, Weights, limited_clearness, register
from solrad_xr.catalog.regression import Corrected
from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.terms import Need, brightness, dullness, term
from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.features import OPTIONAL
from solrad_xr.catalog.worldwide.model import (
    MIX,
    TWILIGHT_ERROR,
    VARIANTS,
    VERSIONS,
    WORLDWIDE,
    Worldwide,
)
from solrad_xr.kernels.maths import NAN, clip, isnan, known, or_else, sqrt, where
from solrad_xr.kernels.program import Builder, Expr, Term

NAME, ERROR = "background", "Kb_error"  # the role, and the field with its error
BACKGROUND: Need = ((NAME,),)
USUAL_KIND = "reanalysis"
KINDS = {USUAL_KIND: 0.115, "satellite": 0.05}  # their errors
SUNSHINE_ERROR, CLOUD_ERROR, MOISTURE_ERROR, TEMPERATURE_ERROR = 0.055, 0.095, 0.11, 0.13
DULL_SHARE, BRIGHT_SHARE = 0.9, 0.6  # of an error, where the estimate is of such a sky
# Of the lesser error's variance: what both have in common, such as the pyranometer's own error.
SHARED = 0.45
MEAN_ERROR = math.sqrt(2 / math.pi)  # of a normal error with a standard deviation of 1
TWILIGHT = 1.0  # MJ m-2 d-1. Under such an Ra the background may be 0, and it may exceed Ra so much
ALONE, WITH_WEATHER, WITH_SUNSHINE = NAME, f"{NAME}+weather", f"{NAME}+sunshine"  # variants


@term
def Kb(background: float, Ra: float) -> float:
    """The background's K. A product may write a gap as 0."""
    possible = ((background > 0) | (Ra < TWILIGHT)) & (abs(background) < Ra + TWILIGHT)
    return where(possible, clip(background / where(Ra > 0, Ra, 1.0), 0.0, 1.0), NAN)


@term
def seen(Kb: float) -> float:
    """The background's sky, about its usual value."""
    return 4 * (Kb - 0.5)


@term
def seen_rise(seen: float, seen_before: float) -> float:
    """It matters where the background's days begin at another hour than the station's."""
    return seen - seen_before


def error_of_rmse(rmse: float, cos_lat: float) -> float:
    """From MJ m-2 d-1. The divisor is within 4% of a year's root mean square of Ra."""
    return rmse / (24 + 12 * cos_lat * cos_lat * cos_lat)


def weather_error(s: float, C: float, P: float, RH: float) -> float:
    """Of an estimate from the weather, by the best input that the day has."""
    moist = where(isnan(P) & isnan(RH), TEMPERATURE_ERROR, MOISTURE_ERROR)
    return where(isnan(s), where(isnan(C), moist, CLOUD_ERROR), SUNSHINE_ERROR)


def under_its_sky(error: float, K: float) -> float:
    return error * (1 - (1 - DULL_SHARE) * dullness(K) - (1 - BRIGHT_SHARE) * brightness(K))


def covariance(ours: float, theirs: float) -> float:
    lesser = where(ours < theirs, ours, theirs)
    return SHARED * lesser * lesser


def weight(ours: float, theirs: float) -> float:
    """Of the background, given the weather's error and its own."""
    shared = covariance(ours, theirs)
    return (ours * ours - shared) / (ours * ours + theirs * theirs - 2 * shared)


def weighed(K: float, Kb: float, ours: float, theirs: float) -> float:
    """Where one of the two is missing, the other stands."""
    both = K + weight(under_its_sky(ours, K), under_its_sky(theirs, Kb)) * (Kb - K)
    return or_else(both, or_else(K, Kb))


def joint_error(ours: float, theirs: float) -> float:
    """Of the weighed estimate. An error is NaN where its estimate is missing."""
    both = sqrt(ours * ours - weight(ours, theirs) * (ours * ours - covariance(ours, theirs)))
    return or_else(both, or_else(ours, theirs))


def background_error(Kb: float, Ra: float, error: float, K: float) -> float:
    """As a mean absolute error, with twilight's share."""
    usual = MEAN_ERROR * under_its_sky(error, K) + TWILIGHT_ERROR / (Ra + 0.01)
    return where(isnan(Kb), NAN, usual)


def if_there(there: float, error: float) -> float:
    return where(there > 0, error, NAN)


def over_top(value: float, Ra: float) -> float:
    return value / where(Ra > 0, Ra, 1.0)


def _declared(code: Builder, stored: str | float) -> Term:
    """Write the background's error: the one that a fit was made with, or else the call's."""
    if not stored:
        return code.term(ERROR)
    return KINDS[stored] if isinstance(stored, str) else code.call(error_of_rmse, rmse=stored)


def _has_weather(code: Builder) -> Expr:
    return code.call(known, x=code.call(or_else, x=code.term("dT"), other=code.term("s")))


@dataclass(frozen=True, kw_only=True)
class Background(Corrected):
    """With a fit, this is site adaptation (Polo and others 2016)."""

    error: str | float = ""  # of a stored fit: one of the KINDS, or an RMSE in MJ m-2 d-1

    def base(self, code: Builder) -> Expr:
        return code.term("Kb")

    def has(self, code: Builder, variant: str) -> Expr:
        return code.call(known, x=code.term("Kb"))

    def fittings(self, roles: Collection[str], by_sky: bool) -> Iterator[tuple[str, set[str]]]:
        yield ALONE, set()

    def usual_error(self, code: Builder, K: Expr) -> Term:
        return code.call(background_error, error=_declared(code, self.error), K=K)


@dataclass(frozen=True, kw_only=True)
class Merged(Worldwide):
    """`worldwide` and the background. A fit corrects each alone, and the two together."""

    error: str | float = ""  # as for `Background`

    @property
    def needs(self) -> tuple[Need, ...]:
        return (*super().needs, BACKGROUND)

    def base(self, code: Builder) -> Expr:
        theirs = _declared(code, self.error)
        return code.call(weighed, K=self.net(code), ours=code.call(weather_error), theirs=theirs)

    def has(self, code: Builder, variant: str) -> Expr:
        if variant in VARIANTS:
            return super().has(code, variant)
        there = code.call(known, x=code.term("Kb"))
        if variant == WITH_SUNSHINE:
            return code.let(there * code.call(known, x=code.term("s")))
        return code.let(there * _has_weather(code)) if variant == WITH_WEATHER else there

    def fittings(self, roles: Collection[str], by_sky: bool) -> Iterator[tuple[str, set[str]]]:
        for variant, without in super().fittings(roles, by_sky):
            yield variant, without | {NAME}
        if not set(roles).isdisjoint(OPTIONAL["s"]):
            yield WITH_SUNSHINE, set()
        if "tasmin" in roles and not by_sky:
            yield WITH_WEATHER, set(OPTIONAL["s"])
        if not by_sky:
            yield ALONE, set(nets.FirstGuess.reads)

    def usual_error(self, code: Builder, K: Expr) -> Term:
        ours = code.call(if_there, there=_has_weather(code), error=super().usual_error(code, K))
        theirs = code.call(background_error, error=_declared(code, self.error), K=K)
        return code.call(joint_error, ours=ours, theirs=theirs)


@dataclass(frozen=True, kw_only=True)
class Weighed(Model):
    """Any other model, or a fit that knows nothing of the background, weighed with it."""

    inner: Model

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.inner.coefficients

    @property
    def needs(self) -> tuple[Need, ...]:
        return self.inner.needs

    def _own_error(self, code: Builder) -> Expr:
        sunny = any(("sunshine",) in need for need in self.needs)
        read = MIX if isinstance(self.inner, Worldwide) else ("s",) * sunny
        return code.call(weather_error, **{name: NAN for name in MIX if name not in read})

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        K = code.call(over_top, value=self.inner.radiation(code, weights))
        value = code.call(weighed, K=K, ours=self._own_error(code), theirs=code.term(ERROR))
        return code.call(limited_clearness, value=value)

    def usual_error(self, code: Builder, K: Expr) -> Term:
        """A fit's spreads are multiples of its model's `usual_error`, so this is one too."""
        unit = own = self.inner.usual_error(code, K)
        if not self.inner.knows_its_error:
            own = MEAN_ERROR * code.call(under_its_sky, error=self._own_error(code), K=K)
        ours = code.call(if_there, there=_has_weather(code), error=own)
        theirs = code.call(background_error, error=code.term(ERROR), K=K)
        return code.call(joint_error, ours=ours, theirs=theirs) * unit / own


def reads_background(model: Model) -> bool:
    return isinstance(model, Background | Merged | Weighed)


def weighed_with_background(model: Model) -> Model:
    if reads_background(model):
        return model
    return Weighed(
        name=f"{model.name}+{NAME}",
        text=f"{model.text}, weighed with the background",
        family=model.family,
        source=model.source,
        step=model.step,
        inner=model,
    )


_SEEN = "seen seen*seen seen*seen*seen seen*year_cos seen*year_sin seen_rise seen_rise_after"
ADAPTED = Background(
    name=NAME,
    text="K = Kb, corrected by sky and season",
    family=NAME,
    source="solrad-xr, after Polo and others (2016)",
    default="unadjusted",
    required="Kb",
    features=("1", "year_cos", "year_sin", *_SEEN.split()),
    fitted=(ALONE,),
)
MERGED = replace(
    Merged(**vars(WORLDWIDE)),
    name=f"{WORLDWIDE.name}+{NAME}",
    text="K = (1 − w)·worldwide + w·Kb, with w from their errors",
    family=NAME,
    features=(*WORLDWIDE.features, *_SEEN.split(), "seen*sky"),
    fitted=(*VARIANTS, ALONE, WITH_WEATHER, WITH_SUNSHINE),
)
SETS[ADAPTED.default] = PublishedSet("solrad-xr", "worldwide", {NAME: ()})
for _version in VERSIONS:
    SETS[_version].values[MERGED.name] = ()
register(ADAPTED)
register(MERGED)
