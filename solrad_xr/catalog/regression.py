"""Linear models in many terms, with a variant for each set of optional inputs that a day has."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

from solrad_xr.catalog.record import Model, Weights, limited_clearness, where_known
from solrad_xr.catalog.terms import TERMS, Need, builder, known, needs_of, or_zero
from solrad_xr.errors import SolradError
from solrad_xr.kernels.block import GEOMETRY
from solrad_xr.kernels.maths import lookup
from solrad_xr.kernels.program import Builder

NEIGHBOURS = "neighbours"
_INPUT_GROUPS = {
    "tasmax": "temperature",
    "tasmin": "temperature",
    "tas": "mean",
    "pr": "rain",
    "clt": "cloud",
}


def weight_at(table: int, position: float) -> float:
    return lookup(table, position)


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

    def columns(self, code: Builder) -> list[str]:
        """Write each feature, as 0 on a day that lacks it."""
        products = (" * ".join(map(code.term, _factors(feature))) for feature in self.features)
        return [code.call(or_zero, x=product) if product else "1.0" for product in products]

    def variant(self, code: Builder) -> str:
        """Write the number of the richest variant that the day can feed."""
        factors = sorted({factor for feature in self.features for factor in _factors(feature)})
        reads = {factor: _groups_read_by(factor) & set(self.options) for factor in factors}
        has = {factor: code.call(known, x=code.term(factor)) for factor in factors if reads[factor]}
        present = {
            option: code.let(" * ".join(has[f] for f in has if reads[f] == {option}))
            for option in self.options
            if option != NEIGHBOURS
        }
        # The neighbours need only have the inputs that the day itself has.
        lacking = [
            " * ".join([f"(1 - {has[f]})", *(present[g] for g in sorted(reads[f] - {NEIGHBOURS}))])
            for f in has
            if NEIGHBOURS in reads[f]
        ]
        if lacking:
            present[NEIGHBOURS] = code.let(f"({' + '.join(lacking)} == 0)")
        bits = [f"{2**bit} * {present[option]}" for bit, option in enumerate(self.options)]
        return code.let(" + ".join(["0.0", *bits]))

    def weighted_sum(self, code: Builder, weights: Weights) -> str:
        start = code.let(f"{weights(None)} + {len(self.features)} * {self.variant(code)}")
        products = [
            f"{code.call(weight_at, position=f'{start} + {k}')} * {column}"
            for k, column in enumerate(self.columns(code))
        ]
        return " + ".join(products)

    def radiation(self, code: Builder, weights: Weights) -> str:
        value = self.weighted_sum(code, weights)
        value = code.call(where_known, x=code.term(self.required), value=value)
        return code.call(limited_clearness, value=value)


def _factors(feature: str) -> list[str]:
    return [] if feature == "1" else feature.split("*")
