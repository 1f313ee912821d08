"""Which column of a table plays which role."""

from __future__ import annotations

import re
from collections.abc import Hashable

from solrad_xr.errors import Fix, SolradError, listing, unknown
from solrad_xr.inputs import words
from solrad_xr.inputs.matching import Matcher, warn_of_unread
from solrad_xr.inputs.roles import ROLES, plain
from solrad_xr.inputs.units import conversion
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Column, Header, unit_in
from solrad_xr.io.tables.marks import VALUE_NAMES
from solrad_xr.io.tables.options import TableOptions

KEYS = ("time", *words.KEYS[1:])
# Two candidates for any other role are left for the call that needs it to report.
_ESSENTIAL = ("sunshine", "tasmax", "tasmin", "rsds", "lat")


def _named(header: Header, role: str, name: str | int) -> Column | None:
    for spell in (lambda c: [c.title], lambda c: [c.name], lambda c: c.name.split("/")):
        for same in (str, plain):
            found = [c for c in header.columns if same(str(name)) in map(same, spell(c))]
            if len(found) > 1:
                raise SolradError(
                    f"Several columns are called {name!r}. Name one by its position, as in ",
                    Fix("column", role, found[0].index + 1),
                    ".",
                )
            if found:
                return found[0]
    return next((c for c in header.columns if str(c.index + 1) == str(name)), None)


def _by_key(free: list[Column], key: str) -> Column | None:
    found = [column for column in free if column.key == key]
    return min(
        found, key=lambda c: words.whole(c.name)[1] if words.whole(c.name)[0] else 999, default=None
    )


def _matcher(
    free: list[Column], units: str | None = None
) -> tuple[Matcher, dict[Hashable, Column]]:
    # Matcher compares names without punctuation, so this padding only keeps repeats apart.
    labels: dict[Hashable, Column] = {
        column.name + "_" * k: column for k, column in enumerate(free)
    }
    attrs = {k: {"units": units or c.units, "long_name": c.description} for k, c in labels.items()}
    return Matcher(attrs), labels


def _by_role(free: list[Column], role: str, units: str | None) -> Column | None:
    matcher, labels = _matcher(free, units)
    found = [labels[label] for label in matcher.best(role)[0]]
    if len(found) > 1 and role in _ESSENTIAL:
        raise SolradError(
            f"The columns {listing(repr(c.title) for c in found)} could each be {role}. "
            "Name the right one, as in ",
            Fix("column", role, found[0].title),
            ".",
        )
    return found[0] if len(found) == 1 else None


def _by_dialect(header: Header, dialect: Dialect, chosen: dict[str, Column]) -> None:
    for role, pattern, units in dialect.entries:
        for column in header.columns:
            if re.fullmatch(pattern, plain(column.name)):
                stated = role in ROLES and conversion(column.units, ROLES[role].kind)
                if chosen.get(role, column) is column and not (column.units and stated):
                    column.units = units
                if column not in chosen.values():
                    chosen.setdefault(role, column)


def assign(header: Header, dialect: Dialect, options: TableOptions) -> dict[str, Column]:
    """Columns by role or key: those that the caller names, the dialect's, and those recognised."""
    named, units, chosen = options.columns, options.units, {}
    for role in named.keys() - {*ROLES, *KEYS} | units.keys() - ROLES.keys():
        raise unknown("role", role, [*ROLES, *KEYS])
    for role, name in named.items():
        if found := _named(header, role, name):
            chosen[role] = found
        elif not options.one_of_several:
            raise unknown(f"column for {role}:", name, (column.title for column in header.columns))
    _by_dialect(header, dialect, chosen)
    for column in header.columns:  # a lone "Value" is whatever the title says
        if column.key == "" and set(map(plain, column.name.split("/"))) & set(VALUE_NAMES):
            column.description = " ".join(header.above)
            column.units = column.units or unit_in(column.description)
    related = [c for c in header.columns if not re.fullmatch(dialect.unrelated, plain(c.name))]
    for role in [*KEYS, *ROLES]:
        free = [column for column in related if column not in chosen.values()]
        if role not in chosen and (
            found := _by_key(free, role) if role in KEYS else _by_role(free, role, units.get(role))
        ):
            chosen[role] = found
    for role, unit in units.items():
        if role in chosen:
            chosen[role].units = unit
        elif not options.one_of_several:
            said = f"A unit is given for {role}, but no column is. Name it with "
            raise SolradError(said, Fix("column", role), ".")
    matcher, labels = _matcher([c for c in related if c not in chosen.values() and not c.key])
    unread = matcher.unread(dict.fromkeys(chosen))
    warn_of_unread([(labels[label].title, role) for label, role in unread], "column")
    return chosen
