"""The record in each output of how it was made, by which a later run knows what is done.

It is JSON in the global attribute `solrad_run`; docs/archives.md defines the format.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solrad_xr.errors import listing
from solrad_xr.inputs.dates import DAY
from solrad_xr.io.fingerprint import Member, checksum, digest

ATTRIBUTE = "solrad_run"
VERSION = 2
# Raise this with any change to the values or the form of a result, so that it is made again.
METHOD = 8


@dataclass(frozen=True)
class Record:
    settings: dict[str, Any]
    inputs: list[list[str]]  # the role, name and stamp of each; only to tell the user what changed
    years: dict[str, dict[str, Any]] = field(default_factory=dict)  # `steps` and `digest`, in order
    version: int = VERSION

    @classmethod
    def parse(cls, text: str | bytes) -> Record:
        """Of any version. Another's years never count as done, so they are not read."""
        stored = json.loads(text)
        if stored["version"] != VERSION:
            return cls({}, [], version=int(stored["version"]))
        return cls(dict(stored["settings"]), stored["inputs"], dict(stored["years"]))

    @classmethod
    def joined(cls, records: Sequence[Record]) -> Record:
        inputs = sorted({tuple(entry) for record in records for entry in record.inputs})
        years = {year: entry for record in records for year, entry in record.years.items()}
        return cls(records[0].settings, list(map(list, inputs)), years)

    def __str__(self) -> str:
        return json.dumps({"version": self.version} | vars(self))

    def other_way(self, wanted: Record) -> str:
        """How this was made, if that is not the wanted way."""
        if self.version != VERSION:
            return f"by {'an earlier' if self.version < VERSION else 'a newer'} release"
        keys = sorted(self.settings.keys() | wanted.settings.keys())
        changed = [key for key in keys if self.settings.get(key) != wanted.settings.get(key)]
        return f"with other settings ({listing(changed)} changed)" if changed else ""

    def difference(self, wanted: Record) -> str:
        """How this was made, if its values may differ from the wanted ones."""
        if (reason := self.other_way(wanted)) or self.years == wanted.years:
            return reason
        names = {name for _, name, _ in {*map(tuple, self.inputs)} ^ {*map(tuple, wanted.inputs)}}
        return f"from other inputs ({listing(sorted(names) or ['their reading'], 4)} changed)"


@dataclass(frozen=True)
class Recipe:
    """What a result depends on.

    `reading` is how the inputs were understood, which may depend on all of their years. `reach`
    is how many days before and after a step feed it.
    """

    settings: Mapping[str, Any]
    members: Mapping[str, Iterable[Member]]  # by role
    reading: object
    reach: float = math.inf

    def record(self, year: int = 0, seconds: ArrayLike = 0, form: object = None) -> Record:
        """For the year whose steps are at these `seconds`, in a result of this `form`."""
        first, last = np.min(seconds) // DAY - self.reach, np.max(seconds) // DAY + self.reach
        feeding = [
            (role, member, mark)
            for role, members in self.members.items()
            for member in members
            if (mark := member.mark(first, last))
        ]
        marks = sorted((role, mark) for role, _, mark in feeding)
        settings = {key: value for key, value in self.settings.items() if value is not None}
        total = digest(marks, self.reading, form, checksum(np.asarray(seconds)))
        return Record(
            json.loads(json.dumps(settings | {"method": METHOD})),
            sorted([role, member.path.name, member.stamp] for role, member, _ in feeding),
            {str(year): {"steps": np.size(seconds), "digest": total}},
        )
