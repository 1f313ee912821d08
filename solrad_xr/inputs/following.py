"""A quick look at whether measured radiation follows the weather. `qc` looks properly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solrad_xr.errors import Fix
from solrad_xr.inputs.excerpt import Excerpt, Finding

CELLS, FEWEST_DAYS = 300_000, 512  # of the excerpt
# For each reference: the days in a period; what sound stations stay above, of the share of changes
# that agree in sign less the share of the rest; and the share of periods that may fall short.
_SUNSHINE, _RANGE = (200, 0.15, 0.1), (400, 0.05, 0.25)
_REFERENCES = {"sunshine": _SUNSHINE, "sunshine_fraction": _SUNSHINE, "tasmax": _RANGE}
_TELLING = 5  # °C of Tmax and of the range: over ice or by the sea, they say too little of the sky


def unrelated_to_the_weather(part: Excerpt) -> Iterator[Finding]:
    role = next((role for role in _REFERENCES if role in part.names), "")
    if not role or "rsds" not in part.names:
        return
    (days, least, tolerated), ours = _REFERENCES[role], part.changes(part["rsds"])
    if len(ours) < days:
        return
    starts = np.linspace(0, len(ours), len(ours) // days, endpoint=False).astype(int)

    def count(found: np.ndarray) -> np.ndarray:
        return np.add.reduceat(found[: len(ours)], starts, axis=0, dtype=np.int32)

    references, judged = [part[role]], np.True_
    if role == "tasmax":  # which may have been read the next morning
        references = [np.roll(part[role], -late, axis=0) - part["tasmin"] for late in (0, 1)]
        telling = (part[role] > _TELLING) & (references[0] > _TELLING)
        judged = 2 * count(telling) > count(np.isfinite(references[0]))
    faulty = np.True_
    for products in (ours * part.changes(weather) for weather in references):
        agree, disagree = count(products > 0), count(products < 0)
        judged = judged & (agree + disagree > 0.6 * days)
        faulty = faulty & judged & (agree - disagree < least * (agree + disagree))
    yield Finding(
        ("rsds",),
        (faulty.sum(axis=0) > tolerated * judged.sum(axis=0))[None],
        f"{part.names['rsds']!r} (rsds) does not follow the weather for long periods",
        ["Check it first with ", Fix("words", "ds.solrad.qc()", "'solrad qc'"), ", and use that."],
    )
