"""Choosing the variable for each role of the weather: a name proposes, and values must agree."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from solrad_xr.inputs import signs
from solrad_xr.inputs.evidence import Claim, Evidence
from solrad_xr.inputs.matching import BY_CF, BY_DESCRIPTION, BY_WEAK_NAME, Matcher
from solrad_xr.inputs.objections import objection
from solrad_xr.inputs.roles import WEATHER

# A variable's values at the evidence's steps and places, if they can be read, and its unit.
Values = Callable[[Hashable], tuple[np.ndarray, str] | None]
_EXTREMES = ("tasmax", "tasmin")
# The most telling first, since a variable is proposed for one role only.
_BY_VALUES = ("pr", "hurs", "sunshine", "rsds")
_MOST_UNKNOWN = 30  # variables; among more, some would fit a role by chance
_CODE_LETTERS = 2  # in a name that yields to other names, unless its values bear it out


@dataclass
class Verdicts:
    """If it is `lenient`, values may decide a vague name, or between two of the same values."""

    matcher: Matcher
    evidence: Evidence
    values: Values
    lenient: bool
    found: dict[str, tuple[list[Hashable], str]] = field(default_factory=dict)  # with the reason
    withheld: dict[Hashable, tuple[str, str]] = field(default_factory=dict)  # its role, and why not
    faulty: dict[str, str] = field(default_factory=dict)  # roles that the calls will refuse

    def weigh(self, given: Mapping[str, Hashable]) -> Verdicts:
        """The `given` variables are the user's word."""
        for role in WEATHER:
            if role in given:
                self.found[role] = [given[role]], "given"
            else:
                self._choose(role, [*given.values(), *self._taken])
            if role in self.found and role not in self.faulty:
                self._accept(self.found[role][0][0], role)
        return self

    @property
    def _taken(self) -> list[Hashable]:
        return [name for names, _ in self.found.values() for name in names]

    def _claim(self, name: Hashable, role: str) -> Claim | None:
        return self.evidence.claim(role, *values) if (values := self.values(name)) else None

    def _accept(self, name: Hashable, role: str) -> None:
        self.evidence.known |= {role: claim} if (claim := self._claim(name, role)) else {}

    def _fits(self, name: Hashable, role: str) -> bool:
        return (claim := self._claim(name, role)) is not None and signs.supports(
            self.evidence, claim
        )

    def _is_outdone(self, name: Hashable, role: str, taken: list[Hashable]) -> bool:
        """As a transmitter's number, Tx, is by Hi Temp."""
        others = (
            self.matcher.best(role, [*taken, name])[0] if len(str(name)) <= _CODE_LETTERS else []
        )
        return any(self._fits(other, role) for other in others) and not self._fits(name, role)

    def _choose(self, role: str, taken: list[Hashable]) -> None:
        (names, reason), kept, faults = self.matcher.best(role, taken), [], {}
        for name in names:
            claim, unsure = self._claim(name, role), reason in (BY_DESCRIPTION, BY_WEAK_NAME)
            found = objection(self.evidence, claim, unsure) if claim else None
            if reason != BY_CF and self._is_outdone(name, role, taken):
                self.withheld[name] = role, "does not behave so, and another does"
            elif not found:
                kept.append(name)
            elif found.mendable or reason == BY_CF or name == role:
                faults[name] = found.reason
            else:
                self.withheld[name] = role, found.reason
        if faults and not kept:
            kept, self.faulty[role] = list(faults), next(iter(faults.values()))
        if names and not kept:
            return self._choose(role, taken + names)
        if self.lenient and not kept:
            kept = [x for x in self.matcher.vague(role) if x not in taken and self._fits(x, role)]
            reason = "its name and values"
        if self.lenient and kept[1:]:
            claims = [claim for name in kept if (claim := self._claim(name, role))]
            kept = kept[:1] if claims[1:] and signs.are_the_same(*claims) else kept
        if kept:
            self.found[role] = kept, reason

    def _fitting(self, role: str, free: Collection[Hashable]) -> list[Hashable]:
        names = [name for name in self.matcher.could_be(role) if name in free]
        return [name for name in names if len(names) <= _MOST_UNKNOWN and self._fits(name, role)]

    def _range(self, high: Hashable, low: Hashable) -> float:
        """Two temperatures that state no unit have the same one."""
        stored = [values for name in (high, low) if (values := self.values(name))]
        shared = self.evidence.possible_units(
            dict(zip(_EXTREMES, (x for x, _ in stored), strict=True))
        )
        claims = (
            self.evidence.claim("tas", x, units or "".join(shared[:1])) for x, units in stored
        )
        return signs.range_between(*claims)

    def _extremes_among(self, free: list[Hashable]) -> dict[str, Hashable]:
        """The widest of the nearest pairs, since the lowest temperature may be the dew point."""
        warm = dict.fromkeys(name for role in _EXTREMES for name in self._fitting(role, free))
        pairs = sorted(itertools.permutations(warm, 2), key=lambda x: np.ptp([*map(free.index, x)]))
        ranges = ((self._range(*pair), pair) for pair in pairs)
        nearest = list(itertools.islice((x for x in ranges if not np.isnan(x[0])), 3))
        pair = max(nearest, key=lambda x: x[0], default=(0, ()))[1]
        return dict(zip(_EXTREMES, pair, strict=False))

    def proposals(
        self, unused: Collection[Hashable], of_any_role: bool = False
    ) -> dict[str, Hashable]:
        """For roles that nothing plays, a variable that looks like it or whose values fit it."""
        taken = {role: names[0] for role, (names, _) in self.found.items()}
        spoken = {*self.withheld, *self._taken}
        named = self.matcher.unread(taken, of_any_role)
        found = {role: name for name, role in named if name in unused and name not in spoken}
        free = [name for name in unused if name not in spoken and name not in found.values()]
        if not self.evidence.is_fine and {*taken, *found}.isdisjoint(_EXTREMES):
            found |= self._extremes_among(free)
        trial = replace(
            self, evidence=copy.copy(self.evidence)
        )  # in which those extremes are known
        trial.evidence.known = dict(self.evidence.known)
        for role in (role for role in _EXTREMES if role in found):
            trial._accept(found[role], role)
        lone = [role for role in _EXTREMES if role not in {*taken, *found}]
        warmth = ["tas"] * self.evidence.is_fine if len(lone) == 2 else lone
        for role in (role for role in (*_BY_VALUES, *warmth) if role not in {*taken, *found}):
            fitting = trial._fitting(role, {*free} - {*found.values()})
            found.update((role, name) for name in fitting[:1])
        return found
