"""Choosing the variable for each role of the weather: a name proposes, and values must agree."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from solrad_xr.inputs.evidence import Evidence
from solrad_xr.inputs.matching import BY_CF, BY_DESCRIPTION, BY_WEAK_NAME, Matcher
from solrad_xr.inputs.roles import WEATHER

# A variable's values at the evidence's steps and places, if it has any, and its unit, for a role.
Values = Callable[[Hashable, str], tuple[np.ndarray, str] | None]
# The most telling first, since a variable is proposed for one role only.
_BY_VALUES = ("pr", "hurs", "sunshine", "rsds")
_MOST_UNKNOWN = 30  # variables; among more, some would fit a role by chance


@dataclass
class Verdicts:
    """`found` has a role's equally good variables, and the reason for them."""

    matcher: Matcher
    evidence: Evidence
    values: Values
    found: dict[str, tuple[list[Hashable], str]] = field(default_factory=dict)
    withheld: dict[Hashable, tuple[str, str]] = field(default_factory=dict)  # its role, and why not
    faulty: dict[str, str] = field(default_factory=dict)  # roles that the calls will refuse

    def weigh(self, given: Mapping[str, Hashable], vague: bool = False) -> Verdicts:
        """The `given` variables are the user's word. With `vague`, values may decide a name."""
        for role in WEATHER:
            if role in given:
                self.found[role] = [given[role]], "given"
            else:
                self._choose(role, [*given.values(), *self.taken], vague)
            for name in self.found.get(role, ([],))[0][:1]:
                if (values := self.values(name, role)) and role not in self.faulty:
                    self.evidence.accept(role, *values)
        return self

    @property
    def taken(self) -> list[Hashable]:
        return [name for names, _ in self.found.values() for name in names]

    def _choose(self, role: str, taken: list[Hashable], vague: bool) -> None:
        names, reason = self.matcher.best(role, taken)
        kept, faults = [], {}
        for name in names:
            values, unsure = self.values(name, role), reason in (BY_DESCRIPTION, BY_WEAK_NAME)
            objection = values and self.evidence.objection(role, *values, unsure)
            if not objection:
                kept.append(name)
            elif objection.mendable or reason == BY_CF or name == role:
                faults[name] = objection.reason
            else:
                self.withheld[name] = role, objection.reason
        if not kept and faults:
            kept, self.faulty[role] = list(faults), next(iter(faults.values()))
        if names and not kept:
            return self._choose(role, taken + names, vague)
        if vague and not kept:
            kept = [x for x in self.matcher.vague(role) if x not in taken and self._fits(x, role)]
            reason = "its name and values"
        if len(kept) > 1 and vague:
            columns = [values for name in kept if (values := self.values(name, role))]
            kept = kept[:1] if columns[1:] and self.evidence.agree(role, *columns) else kept
        if kept:
            self.found[role] = kept, reason

    def _fits(self, name: Hashable, role: str) -> bool:
        values = self.values(name, role)
        return values is not None and self.evidence.supports(role, *values)

    def proposals(
        self, unused: Collection[Hashable], of_any_role: bool = False
    ) -> dict[str, Hashable]:
        """For roles that nothing plays, a variable that looks like it or whose values fit it."""
        taken = {role: names[0] for role, (names, _) in self.found.items()}
        free = [name for name in unused if name not in self.withheld and name not in self.taken]
        named = self.matcher.unread(taken, of_any_role)
        found = {role: name for name, role in named if name in free}

        def fitting(role: str) -> list[Hashable]:
            names = [
                x for x in self.matcher.could_be(role) if x in free and x not in found.values()
            ]
            return [
                name for name in names if len(names) <= _MOST_UNKNOWN and self._fits(name, role)
            ]

        if not {"tasmax", "tasmin"} & {*taken, *found}:
            warm = {x: self.values(x, "tasmax") for x in fitting("tasmax") + fitting("tasmin")}
            order = {name: k for k, name in enumerate(free)}
            pairs = sorted(
                itertools.permutations(warm, 2), key=lambda x: abs(order[x[0]] - order[x[1]])
            )
            widths = {}
            for pair in pairs[:_MOST_UNKNOWN]:
                high, low = (warm[name] for name in pair)
                if high and low and self.evidence.are_extremes(high[0], low[0], high[1]):
                    widths[pair] = np.nanmedian(high[0] - low[0])
            # Neighbours go first, since the lowest temperature of all may be the dew point.
            for pair in sorted(list(widths)[:3], key=widths.__getitem__)[-1:]:
                found |= zip(("tasmax", "tasmin"), pair, strict=True)
        for role in {"tasmax", "tasmin"} & found.keys():
            if values := self.values(found[role], role):
                self.evidence.accept(role, *values)
        lone = [role for role in ("tasmax", "tasmin") if role not in {*taken, *found}]
        warmth = ["tas"] * self.evidence.is_fine if len(lone) == 2 else lone
        for role in (role for role in (*_BY_VALUES, *warmth) if role not in {*taken, *found}):
            found.update((role, name) for name in fitting(role)[:1])
        return found
