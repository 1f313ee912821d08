"""The record in each output of how it was made, by which a later run knows what is done.

It is JSON in the global attribute `solrad_run`; docs/archives.md defines the format.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from solrad_xr.errors import SolradError, listing
from solrad_xr.io.archive import Member
from solrad_xr.io.files import open_file

ATTRIBUTE = "solrad_run"
VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """What a result depends on. `reach` is how many years either side feed a year; None for all."""

    settings: Mapping[str, Any]
    members: Sequence[Member]
    reach: int | None

    def record(self, year: int | None = None) -> dict[str, Any]:
        def feeds(years: range | None) -> bool:
            if year is None or years is None or self.reach is None:
                return True
            return years.start - self.reach <= year < years.stop + self.reach

        inputs = sorted([m.path.name, m.stamp] for m in self.members if feeds(m.years))
        settings = {key: value for key, value in self.settings.items() if value is not None}
        return json.loads(json.dumps({"version": VERSION, "settings": settings, "inputs": inputs}))


def _record_in(path: Path) -> Any:
    if path.suffix == ".json":  # a receipt; see `io.receipts`
        return json.loads(path.read_bytes())
    with open_file(path).ds as ds:
        return json.loads(ds.attrs[ATTRIBUTE])


def difference(path: Path, wanted: dict[str, Any], settings_only: bool = False) -> str:
    """Why the output at `path` is not the wanted one; empty if it is."""
    try:
        stored = _record_in(path)
        version, settings, inputs = stored["version"], stored["settings"], stored["inputs"]
    except (SolradError, KeyError, ValueError, TypeError):
        return "is damaged, or was not made by this command"
    if version != VERSION:
        return "was made by a newer release"
    keys = sorted(settings.keys() | wanted["settings"].keys())
    if changed := [key for key in keys if settings.get(key) != wanted["settings"].get(key)]:
        return f"was made with other settings ({listing(changed)} changed)"
    files = set(map(tuple, inputs)) ^ set(map(tuple, wanted["inputs"]))
    if files and not settings_only:
        return (
            f"was made from other inputs ({listing(sorted({name for name, _ in files}), 4)} "
            "changed)"
        )
    return ""


def digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
