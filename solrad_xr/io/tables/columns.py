"""Which column of a table plays which role."""

from __future__ import annotations

from collections.abc import Mapping

from solrad_xr.errors import SolradError, listing, unknown
from solrad_xr.inputs.matching import Matcher
from solrad_xr.inputs.roles import ROLES, plain
from solrad_xr.io.tables.header import Column, Header, unit_in
from solrad_xr.io.tables.vocabulary import KEYS, VALUE_NAMES

# Two candidates for any other role are left for the call that needs it to report.
_ESSENTIAL = ("sunshine", "tasmax", "tasmin", "rsds", "lat")


def _named(header: Header, role: str, name: str) -> Column:
    for spell in (lambda c: [c.title], lambda c: [c.name], lambda c: c.name.split("/")):
        for same in (str, plain):
            found = [c for c in header.columns if same(name) in map(same, spell(c))]
            if len(found) > 1:
                raise SolradError(
                    f"Several columns are called {name!r}. Give them different names."
                )
            if found:
                return found[0]
    raise unknown(f"column for {role}:", name, (column.title for column in header.columns))


def _by_key(free: list[Column], key: str) -> Column | None:
    ranks = KEYS[key].split()
    found = [column for column in free if column.key == key]
    return min(
        found,
        key=lambda c: ranks.index(plain(c.name)) if plain(c.name) in ranks else len(ranks),
        default=None,
    )


def _by_role(free: list[Column], role: str, units: str | None) -> Column | None:
    # Matcher compares names without punctuation, so this padding only keeps repeats apart.
    labels = {column.name + "_" * column.index: column for column in free}
    matcher = Matcher(
        {
            label: {"units": units or c.units, "long_name": c.description}
            for label, c in labels.items()
        }
    )
    found = [labels[str(label)] for label in matcher.best(role)[0]]
    if len(found) > 1 and role in _ESSENTIAL:
        raise SolradError(
            f"The columns {listing(repr(c.title) for c in found)} could each be {role}. "
            f"Name the right one with columns={{{role!r}: {found[0].title!r}}}."
        )
    return found[0] if len(found) == 1 else None


def assign(header: Header, named: Mapping[str, str], units: Mapping[str, str]) -> dict[str, Column]:
    """Columns by role or key: first those that the caller names, then those recognised."""
    for role in named.keys() - {*ROLES, *KEYS} | units.keys() - ROLES.keys():
        raise unknown("role", role, [*ROLES, *KEYS])
    chosen = {role: _named(header, role, name) for role, name in named.items()}
    for column in header.columns:  # a lone "Value" is whatever the title says
        if column.key == "" and set(map(plain, column.name.split("/"))) & set(VALUE_NAMES):
            column.description = " ".join(header.above)
            column.units = column.units or unit_in(column.description)
    for role in [*KEYS, *ROLES]:
        free = [column for column in header.columns if column not in chosen.values()]
        if role not in chosen and (
            found := _by_key(free, role) if role in KEYS else _by_role(free, role, units.get(role))
        ):
            chosen[role] = found
    for role, unit in units.items():
        if role not in chosen:
            raise SolradError(
                f"A unit is given for {role}, but no column is. Name it with columns={{{role!r}: "
                "'<column>'}."
            )
        chosen[role].units = unit
    return chosen
