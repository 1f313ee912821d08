"""Choosing the variable for a role from names and attributes alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.roles import (
    AXIS_UNITS,
    FOREIGN,
    MISLEADING,
    NEAR,
    ROLE_OF_NAME,
    ROLES,
    ROTATED_NAMES,
    plain,
)
from solrad_xr.inputs.units import conversion

Attrs = Mapping[Any, Any]


def units_of(attrs: Attrs) -> str:
    return str(next((attrs[key] for key in ("units", "unit", "Units") if key in attrs), "")).strip()


def time_methods(attrs: Attrs) -> list[str]:
    """The cell methods that are not about space, in order, such as ["maximum within days"]."""
    text = re.sub(r"\(.*?\)", " ", str(attrs.get("cell_methods", "")).lower())
    pairs = re.findall(r"(\w+)\s*:\s*([a-z_ ]*?)\s*(?=\w+\s*:|$)", text)
    spatial = r"area|r?lat\w*|r?lon\w*|[xyz]|height|realization|ensemble\w*"
    return [method for axis, method in pairs if method and not re.fullmatch(spatial, axis)]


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
    return ROLE_OF_NAME.get(name) == role


def _by_axis_units(role: str, name: str, attrs: Attrs) -> bool:
    marked = role in AXIS_UNITS and re.fullmatch(AXIS_UNITS[role], units_of(attrs).lower())
    return bool(marked) and name not in ROLE_OF_NAME


def _by_description(role: str, name: str, attrs: Attrs) -> bool:
    pattern = ROLES[role].described
    described = pattern and name not in ROLE_OF_NAME and re.search(pattern, _description(attrs))
    return bool(described) and _has_fitting_units(role, attrs)


def _by_weak_name(role: str, name: str, attrs: Attrs) -> bool:
    other = attrs.get("standard_name") in NEAR and not re.search(
        r"\bair\b|2 ?m", _description(attrs)
    )
    other |= "potential" in _description(attrs)
    return name in ROLES[role].weak_names.split() and not other and _has_fitting_units(role, attrs)


# In order of trust.
_TESTS: dict[str, Callable[[str, str, Attrs], bool]] = {
    "its CF attributes": _by_cf,
    "its name": _by_name,
    "its units": _by_axis_units,
    "its long name and units": _by_description,
    "its name and units": _by_weak_name,
}


def _likeliest(role: str, found: list[tuple[Hashable, str, Attrs]]) -> list[Hashable]:
    """Among several, pass over those with units of another kind or with another role's name."""

    def doubts(name: str, attrs: Attrs) -> int:
        return (bool(units_of(attrs)) and not _has_fitting_units(role, attrs)) + (
            ROLE_OF_NAME.get(name, role) != role
        )

    fewest = min((doubts(*entry[1:]) for entry in found), default=0)
    return [entry[0] for entry in found if doubts(*entry[1:]) == fewest]


class Matcher:
    """The candidates of one dataset or table, by name."""

    def __init__(self, candidates: Mapping[Hashable, Attrs]) -> None:
        # Beside a day length, as in Daymet's products, srad is a mean over daylight only.
        barred = (*ROTATED_NAMES, *["srad"] * ("dayl" in set(map(plain, candidates))))
        self._candidates = [
            (name, plain(name), attrs)
            for name, attrs in candidates.items()
            if not FOREIGN.search(str(attrs.get("standard_name", "")))
            and not MISLEADING.search(str(attrs.get("long_name", "")))
            and not {"maximum over days", "minimum over days"} & set(time_methods(attrs))
            and plain(name) not in barred
        ]

    def _by_cf_alone(self, role: str) -> list[Hashable]:
        return _likeliest(role, [entry for entry in self._candidates if _by_cf(role, *entry[1:])])

    def best(self, role: str) -> tuple[list[Hashable], str]:
        """The equally good candidates for a role, and the reason."""
        for reason, test in _TESTS.items():
            found = [entry for entry in self._candidates if test(role, *entry[1:])]
            if test is not _by_cf and ROLES[role].statistic:
                taken = self._by_cf_alone("tasmax") + self._by_cf_alone("tasmin")
                found = [entry for entry in found if entry[0] not in taken]
            if found:
                return _likeliest(role, found), reason
        return [], ""

    def only(self, role: str) -> tuple[Hashable, str] | None:
        found, reason = self.best(role)
        if len(found) > 1:
            raise SolradError(
                f"{listing(map(repr, found))} could each be {role}. Name the right one, as in ",
                Fix("variable", role, found[0]),
                ".",
            )
        return (found[0], reason) if found else None
