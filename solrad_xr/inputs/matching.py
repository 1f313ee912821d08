"""Choosing the variable for a role from names and attributes alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import (
    AXIS_UNITS,
    FOR_EVAPORATION,
    FOREIGN,
    MISLEADING,
    NEAR,
    POLLUTANTS,
    ROLE_OF_NAME,
    ROLES,
    ROTATED_NAMES,
    SITE_ROLES,
    WEATHER,
    plain,
)
from solrad_xr.inputs.units import conversion, is_unit

Attrs = Mapping[Any, Any]
_AS_WRITTEN = "_name"  # joins a candidate's attributes
# An attribute, "name: reason", by which a table's reader keeps a column from playing a role.
WITHHELD = "withheld"
_SPREADS = {"standard_deviation", "variance", "range", "maximum over days", "minimum over days"}


def units_of(attrs: Attrs) -> str:
    return str(next((attrs[key] for key in ("units", "unit", "Units") if key in attrs), "")).strip()


def time_methods(attrs: Attrs) -> list[str]:
    """The cell methods that are not about space, in order, such as ["maximum within days"]."""
    if "cell_methods" not in attrs:
        return []
    text = re.sub(r"\(.*?\)", " ", str(attrs["cell_methods"]).lower())
    pairs = re.findall(r"(\w+)\s*:\s*([a-z_ ]*?)\s*(?=\w+\s*:|$)", text)
    spatial = r"area|r?lat\w*|r?lon\w*|[xyz]|height|realization|ensemble\w*"
    return [method for axis, method in pairs if method and not re.fullmatch(spatial, axis)]


def why_withheld(name: Hashable, attrs: Attrs) -> str:
    """Nothing once the variable has been renamed."""
    said = str(attrs.get(WITHHELD, ""))
    return said.removeprefix(f"{name}: ") if said.startswith(f"{name}: ") else ""


def _is_extreme(attrs: Attrs) -> bool:
    methods = {method.split()[0] for method in time_methods(attrs)}
    named = plain(attrs[_AS_WRITTEN]).endswith(("max", "peak"))
    coded = attrs.get("GRIB_stepType") in ("max", "min")
    return bool(methods & {"maximum", "minimum"}) or named or coded


def _description(attrs: Attrs) -> str:
    text = next(
        (attrs[key] for key in ("long_name", "longname", "description") if key in attrs), ""
    )
    return re.sub(r" \([\d\W]+[a-z]*\)$", "", str(text).lower().replace("_", " "))


def _has_fitting_units(role: str, attrs: Attrs) -> bool:
    units, marks = units_of(attrs), ROLES[role]
    return bool(units) and conversion(units, marks.kind, marks.molar_mass) is not None


def _by_cf(role: str, name: str, attrs: Attrs) -> bool:
    """Arithmetic carries attributes to other quantities, so another role's name overrules them."""
    marks = ROLES[role]
    if str(attrs.get("standard_name", "")).strip() not in marks.standard_names.split():
        return False
    named = ROLE_OF_NAME.get(name, role)
    if not marks.statistic:
        return named == role
    methods = [method.split()[0] for method in time_methods(attrs)]
    statistic = next(
        (m for m in methods if m in ("maximum", "minimum")), "mean" if "mean" in methods else ""
    )
    if not ROLES[named].statistic:
        return False
    # Model output often labels a daily extreme "time: mean"; its name knows better.
    return statistic == marks.statistic and (statistic != "mean" or named == role)


def _by_name(role: str, name: str, attrs: Attrs) -> bool:
    """Two letters mean many things, so a unit of another kind overrules them."""
    if ROLE_OF_NAME.get(name) != role:
        return False
    return len(name) > 2 or _has_fitting_units(role, attrs) or not is_unit(units_of(attrs))


def _by_axis_units(role: str, name: str, attrs: Attrs) -> bool:
    marked = role in AXIS_UNITS and re.fullmatch(AXIS_UNITS[role], units_of(attrs).lower())
    return bool(marked) and name not in ROLE_OF_NAME


def _tells_of(role: str, text: str) -> bool:
    """For the roles that are FOR_EVAPORATION."""
    if pattern := ROLES[role].pattern:
        return bool(re.match(pattern, text.lower().replace("_", " ")))
    return words.read(text).extreme == role


def _by_words(role: str, name: str, attrs: Attrs) -> bool:
    if role in SITE_ROLES:
        return words.whole(attrs[_AS_WRITTEN])[0] == role
    if role in FOR_EVAPORATION:
        return _tells_of(role, attrs[_AS_WRITTEN]) and _has_fitting_units(role, attrs)
    heading, units = words.read(attrs[_AS_WRITTEN]), units_of(attrs)
    fits = _has_fitting_units(role, attrs)
    enough = heading.known and fits if units and not heading.clear else heading.clear
    other = attrs.get("standard_name") in NEAR and not heading.statistic
    return (
        heading.role == role
        and name not in ROLE_OF_NAME
        and enough
        and not other
        and not _denied(attrs)
    )


def _denied(attrs: Attrs) -> bool:
    """Whether the long name says that it is something else than its name suggests."""
    return bool(re.search(r"\b(potential|soil|grass|sea|ground)\b", _description(attrs)))


def _by_description(role: str, name: str, attrs: Attrs) -> bool:
    """Unknown words are passed over here, since the unit bears the others out."""
    if name in ROLE_OF_NAME or not _has_fitting_units(role, attrs):
        return False
    if role in FOR_EVAPORATION:
        return _tells_of(role, _description(attrs))
    heading = words.read(_description(attrs) or attrs[_AS_WRITTEN])
    telling = heading.clear or (role != "pr" and (role != "tas" or heading.statistic))
    return heading.names(role) and bool(telling) and not words.read(attrs[_AS_WRITTEN]).ruled_out


def _by_weak_name(role: str, name: str, attrs: Attrs) -> bool:
    other = attrs.get("standard_name") in NEAR and not re.search(
        r"\bair\b|2 ?m", _description(attrs)
    )
    other |= "potential" in _description(attrs)
    return name in ROLES[role].weak_names.split() and not other and _has_fitting_units(role, attrs)


_WEATHER = ("sunshine", "sunshine_fraction", "tasmax", "tasmin", "pr", "hurs", "clt", "rsds")
_KIN = (("sunshine", "sunshine_fraction"), ("hurs", "tdps", "vp"))
# Weak names that seldom mean anything else.
_CODES = {"inst": "sunshine", "insol": "sunshine", "glot": "rsds", "glo": "rsds", "gsr": "rsds"}

_CODE_LETTERS = 4  # a name this short is a code, unless all of it is known

# In order of trust.
_TESTS: dict[str, Callable[[str, str, Attrs], bool]] = {
    "its CF attributes": _by_cf,
    "its name": _by_name,
    "the words of its name": _by_words,
    "its units": _by_axis_units,
    "its long name and units": _by_description,
    "its name and units": _by_weak_name,
}
BY_CF, *_, BY_DESCRIPTION, BY_WEAK_NAME = _TESTS


def _likeliest(role: str, found: list[tuple[Hashable, str, Attrs]]) -> list[Hashable]:
    """Among several, pass over those with units of another kind or with another role's name.

    Then precipitation goes before rain, a mean temperature before a plain one, and one that is
    said to be the air's before one that is not.
    """

    def doubts(name: str, attrs: Attrs) -> tuple[int, bool, bool, bool]:
        unfit = bool(units_of(attrs)) and not _has_fitting_units(role, attrs)
        heading = words.read(attrs[_AS_WRITTEN])
        return (
            unfit + (ROLE_OF_NAME.get(name, role) != role),
            heading.is_rain,
            role == "tas" and not heading.statistic,
            bool(ROLES[role].statistic) and "air" not in name,
        )

    fewest = min((doubts(*entry[1:]) for entry in found), default=None)
    return [entry[0] for entry in found if doubts(*entry[1:]) == fewest]


class Matcher:
    """The candidates of one dataset or table, by name."""

    def __init__(self, candidates: Mapping[Hashable, Attrs]) -> None:
        self._candidates: list[tuple[Hashable, str, dict[Any, Any]]] = [
            (name, plain(name), {**attrs, _AS_WRITTEN: str(name)})
            for name, attrs in candidates.items()
            if not FOREIGN.search(str(attrs.get("standard_name", "")))
            and not MISLEADING.search(str(attrs.get("long_name", "")))
            and _SPREADS.isdisjoint(time_methods(attrs))
            and plain(name) not in ROTATED_NAMES
            and not why_withheld(name, attrs)
        ]
        # In FAO-56, n is the sunshine in hours, and N is the length of the day.
        if {"n", "N"} <= {attrs[_AS_WRITTEN] for *_, attrs in self._candidates}:
            self._candidates = [
                (name, code, attrs | {"units": units_of(attrs) or "h"} if code == "n" else attrs)
                for name, code, attrs in self._candidates
                if attrs[_AS_WRITTEN] != "N"
            ]

    @property
    def units(self) -> dict[Hashable, str]:
        """Of each candidate, as it is stated or as its neighbours imply."""
        return {name: units_of(attrs) for name, _, attrs in self._candidates}

    def _suited(self, role: str) -> list[tuple[Hashable, str, Attrs]]:
        """The candidates whose statistic fits: a peak is no total, and an extreme is no mean."""
        if role in ("tasmax", "tasmin"):
            # NEX-GDDP marks its mean as a maximum. Beside CMIP's names for extremes, tas is none.
            named = {"tasmax", "tasmin"} & {name for _, name, _ in self._candidates}
            return [entry for entry in self._candidates if not (named and entry[1] == "tas")]
        peaks = role in (*POLLUTANTS, "aqi", "tas", "hursmax", "hursmin")  # the indices too
        return [entry for entry in self._candidates if peaks or not _is_extreme(entry[2])]

    def _by_cf_alone(self, role: str) -> list[Hashable]:
        return _likeliest(role, [entry for entry in self._suited(role) if _by_cf(role, *entry[1:])])

    def best(self, role: str, without: Collection[Hashable] = ()) -> tuple[list[Hashable], str]:
        """The equally good candidates for a role, and the reason."""
        suited = [entry for entry in self._suited(role) if entry[0] not in without]
        for reason, test in _TESTS.items():
            found = [entry for entry in suited if test(role, *entry[1:])]
            if found and test is not _by_cf and ROLES[role].statistic:
                taken = self._by_cf_alone("tasmax") + self._by_cf_alone("tasmin")
                found = [entry for entry in found if entry[0] not in taken]
            if found:
                return _likeliest(role, found), reason
        return [], ""

    def vague(self, role: str) -> list[Hashable]:
        """Those without a unit whose names may mean the role, if their values bear it out."""
        return [
            name
            for name, code, attrs in self._suited(role)
            for heading in [words.read(attrs[_AS_WRITTEN])]
            if not units_of(attrs) and not heading.ruled_out and code not in ROLE_OF_NAME
            if (heading.names(role) and heading.known) or code in ROLES[role].weak_names.split()
        ]

    def could_be(self, role: str) -> list[Hashable]:
        """Those of which neither the name nor the unit says that they are something else."""
        return [
            name
            for name, code, attrs in self._suited(role)
            for said in [(words.read(attrs[_AS_WRITTEN]), words.read(_description(attrs)))]
            if not any(h.ruled_out or (h.clear and h.role != role) for h in said)
            if ROLE_OF_NAME.get(code, role) == role and not words.whole(attrs[_AS_WRITTEN])[0]
            if _has_fitting_units(role, attrs)
            or not units_of(attrs).isascii()
            or not units_of(attrs)
        ]

    def unread(
        self, taken: Mapping[str, Hashable], of_any_role: bool = False
    ) -> list[tuple[Hashable, str]]:
        """The candidates that look like a role which none plays, each with that role.

        Unless it is `of_any_role`, only where a model would gain by that role.
        """
        found: dict[str, Hashable] = {}
        for name, plain_name, attrs in self._candidates:
            headings = words.read(str(name)), words.read(_description(attrs))
            role = headings[0].role or headings[1].role or ROLE_OF_NAME.get(plain_name, "")
            if not (headings[0].known or len(plain_name) > _CODE_LETTERS or headings[1].role):
                role = ROLE_OF_NAME.get(plain_name, "")
            role = role or _CODES.get(plain_name, "")
            ruled_out = any(h.ruled_out for h in headings) or _is_extreme(attrs) or _denied(attrs)
            kin = next((group for group in _KIN if role in group and not of_any_role), (role,))
            if (
                role in (WEATHER if of_any_role else _WEATHER)
                and not ruled_out
                and name not in taken.values()
                and taken.keys().isdisjoint(kin)
            ):
                found.setdefault(role, name)
        return [(name, role) for role, name in found.items()]

    def only(self, role: str, without: Collection[Hashable] = ()) -> tuple[Hashable, str] | None:
        found, reason = self.best(role, without)
        if len(found) > 1:
            raise SolradError(
                f"{listing(map(repr, found))} could each be {role}. Name the right one, as in ",
                Fix("variable", role, found[0]),
                ".",
            )
        return (found[0], reason) if found else None


def warn_of_withheld(withheld: Mapping[Hashable, tuple[str, str]], kind: str = "variable") -> None:
    """`kind` is that of the Fix which names one."""
    for name, (role, reason) in withheld.items():
        said = f"{name!r} is named like {role}, but it {reason}, so it is unused. To use it, pass "
        warn(said, Fix(kind, role, name), ".")
