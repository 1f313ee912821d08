"""What a variable's value at one step stands for, as far as its attributes and its provider say.

In order of trust: the user's statement, bounds, `cell_methods`, GRIB's attributes, the provider's
convention, the unit. `step_evidence` then holds that against the values.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.matching import time_methods
from solrad_xr.inputs.roles import ROLES, plain

ATTRIBUTE = "stands_for"  # in which a user, or a table's reader, states it
HOUR = 3600
INSTANT, MEAN, SUM, MAXIMUM, MINIMUM = "instant", "mean", "sum", "maximum", "minimum"
RUNNING_SUM, RUNNING_MEAN, DAYLIGHT_MEAN = "running sum", "running mean", "daylight mean"
STATISTICS = RUNNING_SUM, RUNNING_MEAN, DAYLIGHT_MEAN, INSTANT, MEAN, SUM, MAXIMUM, MINIMUM
STARTING, CENTRED, ENDING = STAMPS = "starting", "centred", "ending"
AMOUNTS = ("rsds", "pr", "sunshine")
OVER_TIME = (*AMOUNTS, "sunshine_fraction", "tasmax", "tasmin")

_OF_METHOD = {"point": INSTANT, "mean": MEAN, "sum": SUM, "maximum": MAXIMUM, "minimum": MINIMUM}
_OF_GRIB = {"instant": INSTANT, "avg": MEAN, "accum": SUM, "max": MAXIMUM, "min": MINIMUM}
_STATEMENT = re.compile(
    rf"(?P<statistic>{'|'.join(STATISTICS)})?(?: ?over (?P<hours>\d+\.?\d*) ?h)?"
    rf"(?:,? ?(?P<stamp>{'|'.join(STAMPS)}))?"
)


@dataclass(frozen=True)
class Meaning:
    statistic: str
    stamp: str = STARTING  # where the stamp lies in the span
    span: int | None = None  # s; None for the whole step
    reason: str = "by default"
    # A running value starts anew every `period` s, at `phase` s after midnight. With no period it
    # never does, and counts from `phase` s after the first stamp.
    period: int | None = None
    phase: int = 0
    usual_span: int | None = None  # s, for a provider whose span stays when steps are left out
    settled: bool = False  # by the user, so that values do not overrule it

    @property
    def is_running(self) -> bool:
        return self.statistic in (RUNNING_SUM, RUNNING_MEAN)

    def __str__(self) -> str:
        span = f" over {self.span / HOUR:g} h" if self.span else ""
        anew = f", anew every {self.period / HOUR:g} h" if self.period else ""
        return f"{self.statistic}{span}, {self.stamp}{anew} ({self.reason})"


class Convention(NamedTuple):
    """What a provider's files do not say. docs/steps.md lists these, with their sources."""

    provider: str
    fits: Callable[[Choice, Collection[str]], object]  # given the plain names of all variables
    says: Mapping[str, Any]


def _from_ecmwf(choice: Choice, _: Collection[str]) -> bool:
    """By GRIB's names, with ECMWF's units: a station's "sund" in minutes is not one."""
    name, attrs = plain(choice.name), choice.variable.attrs
    if name == "sund":
        return choice.units == "s"
    short = r"ssrd|tp|m[xn]2t\d*|msdwswrf|avgsdswrf|mtpr|avgtprate|surfacesolarradiationdownwards.*"
    return bool(re.fullmatch(short, name)) or attrs.get("GRIB_centre") == "ecmf"


def is_daymet(name: object, attrs: Mapping[Any, Any], others: Collection[str]) -> bool:
    said = "daylight average" in str(attrs.get("long_name", "")).lower()
    return said or (plain(name) == "srad" and "dayl" in others)


CONVENTIONS = (
    Convention(
        "Daymet",
        lambda choice, others: is_daymet(choice.name, choice.variable.attrs, others),
        {"statistic": DAYLIGHT_MEAN},
    ),
    Convention("ECMWF", _from_ecmwf, {"stamp": ENDING, "usual_span": HOUR}),
    Convention(
        "GRIB",
        lambda choice, _: choice.variable.attrs.get("GRIB_stepType", "instant") != "instant",
        {"stamp": ENDING},
    ),
)


def statement(choice: Choice, text: str) -> Fix:
    """The advice to say that a variable's values are `text`."""
    return Fix("step", choice.role, text, choice.name)


def _as_stated(choice: Choice) -> dict[str, Any]:
    text = " ".join(str(choice.variable.attrs.get(ATTRIBUTE, "")).lower().split())
    if not (found := _STATEMENT.fullmatch(text)) or float(found["hours"] or 1) <= 0:
        raise SolradError(
            f"{choice.name!r} is said to stand for {text!r}. Give one of {listing(STATISTICS)}; "
            f"perhaps a span; and perhaps {listing(STAMPS)} for the stamp. For example: ",
            statement(choice, "sum over 1 h, ending"),
            ".",
        )
    said = {"statistic": found["statistic"], "stamp": found["stamp"]}
    said["span"] = found["hours"] and round(HOUR * float(found["hours"]))
    said = {key: value for key, value in said.items() if value}
    return said | ({"reason": "as stated", "settled": "statistic" in said} if said else {})


def stated(choice: Choice, names: Iterable[Hashable], per: str) -> Meaning:
    """`names` are all the dataset's variables, and `per` is that of the unit's conversion."""
    amount, attrs = per == "step", choice.variable.attrs
    usual = SUM if amount else MEAN if choice.role in OVER_TIME else INSTANT
    usual = ROLES[choice.role].statistic if choice.role in ("tasmax", "tasmin") else usual
    meaning = Meaning(usual, reason="by its unit" if per else "by default")
    others = set(map(plain, names))
    if choice.role in OVER_TIME and (
        known := next((c for c in CONVENTIONS if c.fits(choice, others)), None)
    ):
        meaning = replace(meaning, **known.says, reason=f"as {known.provider} has it")
    # A climatology's last method is over its years, and says nothing of one step.
    methods = [m.split()[0] for m in time_methods(attrs) if not m.endswith("over years")]
    for found, reason in (
        (_OF_GRIB.get(attrs.get("GRIB_stepType", "")), "by GRIB_stepType"),
        (_OF_METHOD.get(methods[-1]) if methods else None, "by cell_methods"),
    ):
        if found == INSTANT and amount and reason == "by GRIB_stepType":  # as GFS codes SUNSD
            meaning = replace(meaning, stamp=ENDING)
        elif found and meaning.statistic != DAYLIGHT_MEAN:
            meaning = replace(meaning, statistic=found, reason=reason)
    meaning = replace(meaning, **_as_stated(choice))
    return replace(meaning, stamp=ENDING) if meaning.is_running else meaning
