"""Linear models in many terms, with a variant for each set of optional inputs that a day has."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

from solrad_xr.catalog.model import Model, Weights, limited_clearness
from solrad_xr.catalog.terms import TERMS, Need, builder, needs_of
from solrad_xr.errors import SolradError
from solrad_xr.kernels.maths import given, known, lookup, or_else
from solrad_xr.kernels.program import Builder, Expr, Term
from solrad_xr.physics.geometry import GEOMETRY

NEIGHBOURS = "neighbours"
_INPUT_GROUPS = {
    "tasmax": "temperature",
    "tasmin": "temperature",
    "tas": "mean",
    "pr": "rain",
    "clt": "cloud",
}


@functools.cache
def _groups_read_by(factor: str) -> frozenset[str]:
    code = builder()
    sources = code.finish(code.term(factor)).sources
    groups = {_INPUT_GROUPS[source.name] for source in sources if source.name in _INPUT_GROUPS}
    return frozenset(groups | {NEIGHBOURS for source in sources if source.lag})


@dataclass(frozen=True, kw_only=True)
class Regression(Model):
    """K is a weighted sum of `features`, each a product of terms such as "root_s*year_cos".

    Variant v has the options whose bits are set in v. Its weights are zero for features that
    read any other, and variants follow one another in the table of weights.
    """

    required: str  # the term without which there is no estimate
    features: tuple[str, ...]
    options: tuple[str, ...]

    @property
    def needs(self) -> tuple[Need, ...]:
        return needs_of([self.required])

    @property
    def variants(self) -> list[str]:
        return [
            "+".join(name for bit, name in enumerate(self.options) if v >> bit & 1) or "base"
            for v in range(2 ** len(self.options))
        ]

    def fed_by(self, roles: Iterable[str]) -> Regression:
        """The model without the options and features that these roles cannot feed."""
        roles = set(roles)
        lacking = {group for role, group in _INPUT_GROUPS.items() if role not in roles}
        absent = sum(1 << bit for bit, name in enumerate(self.options) if name in lacking)
        features = tuple(name for name in self.features if not self.options_read(name) & absent)
        return replace(
            self, features=features, options=tuple(o for o in self.options if o not in lacking)
        )

    def as_stored(self, features: tuple[str, ...], variants: tuple[str, ...]) -> Regression:
        """The model as a fit describes it. Names become code, so each must be a known term."""
        options = tuple(name for name in self.options if name in variants[-1].split("+"))
        model = replace(self, features=features, options=options)
        names = {factor for feature in features for factor in _factors(feature)}
        stems = {name.removesuffix("_before").removesuffix("_after") for name in names}
        if not stems <= TERMS.keys() | GEOMETRY or model.variants != list(variants):
            raise SolradError(
                f"This fit of {self.name} has terms or variants that this release does not know. "
                "Keep a fit's term and variant dimensions whole, or upgrade solrad-xr."
            )
        return model

    def options_read(self, feature: str) -> int:
        """The bits of the options that a feature reads."""
        groups = {group for factor in _factors(feature) for group in _groups_read_by(factor)}
        return sum(1 << bit for bit, name in enumerate(self.options) if name in groups)

    def columns(self, code: Builder) -> list[Term]:
        """Write each feature, as 0 on a day that lacks it."""
        factors = ([*map(code.term, _factors(feature))] for feature in self.features)
        return [code.call(or_else, x=math.prod(f), other=0.0) if f else 1.0 for f in factors]

    def variant(self, code: Builder) -> Expr:
        """Write the number of the richest variant that the day can feed."""
        factors = sorted({factor for feature in self.features for factor in _factors(feature)})
        reads = {factor: _groups_read_by(factor) & set(self.options) for factor in factors}
        has = {factor: code.call(known, x=code.term(factor)) for factor in factors if reads[factor]}
        present = {
            option: code.let(math.prod(has[f] for f in has if reads[f] == {option}))
            for option in self.options
            if option != NEIGHBOURS
        }
        # The neighbours need only have the inputs that the day itself has.
        lacking = [
            (1 - has[f]) * math.prod(present[g] for g in sorted(reads[f] - {NEIGHBOURS}))
            for f in has
            if NEIGHBOURS in reads[f]
        ]
        present[NEIGHBOURS] = code.let(math.prod(1.0 - lack for lack in lacking))
        return code.let(sum((2**bit * present[o] for bit, o in enumerate(self.options)), 0.0))

    def weighted_sum(self, code: Builder, weights: Weights) -> Term:
        start = code.let(weights(None) + len(self.features) * self.variant(code))
        columns = enumerate(self.columns(code))
        return sum(code.call(lookup, start=start, k=k) * column for k, column in columns)

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        value = code.call(given, x=code.term(self.required), value=self.weighted_sum(code, weights))
        return code.call(limited_clearness, value=value)


@dataclass(frozen=True, kw_only=True)
class Corrected(Regression):
    """A first guess that is sound as it is. A fit adds a small correction to it.

    A day takes the last variant that it `has`.
    """

    knows_its_error: ClassVar[bool] = True

    fitted: tuple[str, ...]  # the variants
    options: tuple[str, ...] = ()

    @property
    def variants(self) -> list[str]:
        return list(self.fitted)

    def published(self, name: str) -> Model:
        return replace(self, features=())

    def fed_by(self, roles: Iterable[str]) -> Regression:
        return self

    def base(self, code: Builder) -> Expr:
        """Write the first guess of K."""
        raise NotImplementedError

    def has(self, code: Builder, variant: str) -> Expr:
        """Write 1 if the day can feed a variant, else 0."""
        raise NotImplementedError

    def fittings(self, roles: Collection[str], by_sky: bool) -> Iterator[tuple[str, set[str]]]:
        """Each variant that these roles can feed, and the roles that it is fitted without."""
        raise NotImplementedError

    def variant(self, code: Builder) -> Expr:
        number = code.let(0.0)
        for k, name in enumerate(self.fitted):
            number = code.let(number + self.has(code, name) * (k - number))
        return number

    def correction(self, code: Builder, weights: Weights) -> Expr:
        """A place without a fit gets none."""
        return code.call(or_else, x=self.weighted_sum(code, weights), other=0.0)

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        value = self.base(code)
        return code.call(
            limited_clearness,
            value=value + self.correction(code, weights) if self.features else value,
        )


def _factors(feature: str) -> list[str]:
    return [] if feature == "1" else feature.split("*")
