"""The reading of a dataset, as `inputs()` and the commands show it."""

from __future__ import annotations

import warnings
from collections.abc import Hashable

import pandas as pd

from solrad_xr.errors import SolradError, SolradWarning
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.matching import units_of, why_withheld
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.inputs.series import series_of
from solrad_xr.inputs.steps import AMOUNTS, DAYLIGHT_MEAN, MEAN, Meaning
from solrad_xr.inputs.survey import DROPPED, FOUND_BY, STATED_UNITS, heading

_COLUMNS = ["variable", "units", "reason", "stands_for", "heading", "range"]


def _of_days(inputs: Inputs, role: str, step: str) -> str:
    meaning = inputs.meaning(role) if role in AMOUNTS else None
    if meaning and (meaning.span or meaning.settled or meaning.statistic == DAYLIGHT_MEAN):
        return str(meaning)
    return f"{step} {meaning.statistic if meaning else ROLES[role].statistic or MEAN}"


def _of_hours(inputs: Inputs, role: str) -> str:
    series = series_of(inputs, {role} | ({"rsds"} & {*inputs.names} if role in AMOUNTS else set()))
    if isinstance(meaning := series[role].meaning, Meaning):
        return str(meaning)
    return (
        str(meaning.compute()) if inputs.may_read else f"{series[role].said}, if its values agree"
    )


def stands_for(inputs: Inputs, role: str) -> str:
    """What one of a role's values stands for, or why that cannot be told."""
    try:
        step = inputs.timeline.step
    except SolradError:
        step = ""
    try:
        return _of_days(inputs, role, step) if step else _of_hours(inputs, role)
    except SolradError as error:
        return str(error)


def units_shown(inputs: Inputs, choice: Choice) -> str:
    """The stated unit, or the one that the values settle."""
    if choice.units or choice.role in SITE_ROLES:
        return choice.units or f"{ROLES[choice.role].unit} (assumed)"
    try:
        inputs.fields([choice.role])
        return f"{inputs.assumed_units(choice.role)} (assumed)"
    except SolradError:
        return "not stated"


def unused(inputs: Inputs) -> dict[Hashable, str]:
    """The variables that play no role, each with anything that can be said of it."""
    survey = inputs.survey
    notes = {x: why_withheld(x, inputs.ds.variables[x].attrs) for x in survey.others(inputs.names)}
    for name, (role, reason) in survey.verdicts.withheld.items():
        notes[name] = f"named like {role}, but it {reason}"
    for role, name in survey.verdicts.proposals(notes).items():
        notes[name] = f"it would fit {role}"
    return notes


def _row(inputs: Inputs, choice: Choice) -> dict[str, object]:
    role, variable = choice.role, choice.variable
    choice.conversion(choice.units or inputs.assumed_units(role))
    reason = choice.reason
    if reason.startswith("found") and FOUND_BY in variable.attrs:
        reason = variable.attrs[FOUND_BY]
    if STATED_UNITS in variable.attrs:
        reason += f"; converted from {variable.attrs[STATED_UNITS]}"
    fault = None if inputs.trusts("weather") else inputs.survey.verdicts.faulty.get(role)
    return {
        "variable": None if fault else choice.name,
        "units": units_shown(inputs, choice),
        "reason": f"it {fault}" if fault else reason,
        "stands_for": "" if role in SITE_ROLES else stands_for(inputs, role),
        "heading": heading(choice.name, variable),
        "range": inputs.survey.range_of(variable),
    }


def described(inputs: Inputs) -> pd.DataFrame:
    """A row for each role, and then for each unused variable. A role in doubt says why."""
    rows: dict[str, dict[str, object]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SolradWarning)  # the calls that read a role give them
        for role in ROLES:
            try:
                rows |= {role: _row(inputs, choice)} if (choice := inputs.choice(role)) else {}
            except SolradError as error:
                rows[role] = {"variable": None, "units": None, "reason": str(error)}
        for k, (name, note) in enumerate(unused(inputs).items(), 1):
            variable = inputs.ds.variables[name]
            rows[f"unused {k}"] = {
                "variable": None,
                "units": units_of(variable.attrs),
                "reason": note,
                "heading": heading(name, variable),
                "range": inputs.survey.range_of(variable),
            }
    if dropped := inputs.ds.attrs.get(DROPPED):
        said = "left out, since several files hold it for the same dates"
        rows["not joined"] = {"variable": None, "reason": said, "heading": dropped}
    table = [[row.get(column, "") for column in _COLUMNS] for row in rows.values()]
    return pd.DataFrame(table, pd.Index(list(rows), name="role"), _COLUMNS)
