"""Reading a heading or a name as words: a quantity, a statistic and a unit, in any order.

`vocabulary.py` has the words. Those that are "plain" change nothing, and one that is "other" rules
a heading out. "Sun" with "radiation" is radiation; alone, or with "hours", it is sunshine.
"""

from __future__ import annotations

import functools
import itertools
import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.vocabulary import LANGUAGES, UNIT_WORDS

KEYS = ("date", "year", "month", "day", "hour", "minute", "day_of_year", "station")
_WHOLE = (*KEYS, "lat", "lon", "elevation")  # concepts that are a whole heading
_ROLES = {
    "temperature": "tas",
    "sunshine": "sunshine",
    "radiation": "rsds",
    "precipitation": "pr",
    "rain": "pr",
    "humidity": "hurs",
    "dew": "tdps",
    "vapour": "vp",
    "cloud": "clt",
}
_MARCH = {"mrz": 3, "mrt": 3, "maa": 3}  # in German and Dutch
_UNSPACED = re.compile(r"[\u3040-\u9fff\uac00-\ud7af]")  # scripts without spaces between words
_SHORT = 3  # letters, up to which a word alone is too vague to go without a unit
# Depths in the soil, heights in the air, and hours of the clock.
_NOT_AT_THE_SCREEN = re.compile(r"\d ?cm|\d ?hpa\b|(?<![\d.,])[1-9]\d+ ?m(?:\b|m[ai][xn]|avg)")
_AT_AN_HOUR = re.compile(
    r"\d ?(?:am|pm|utc|lt|z)\b|\b(?:0[3-9]|1\d|2[0-3])h\b|\bat \d+\b(?![.,]?\d* ?m)|\b\d\d:\d\d\b"
)


def folded(text: str) -> str:
    """Without case or accents."""
    text = unicodedata.normalize("NFKD", text.replace("ı", "i").casefold())
    text = "".join(c for c in text if unicodedata.category(c) != "Mn")
    return (
        unicodedata.normalize("NFKC", text)
        .replace("ي", "ی")
        .replace("ك", "ک")
        .replace("\u200c", "")
    )


def _bare(text: str) -> str:
    return re.sub(r"[\W_]+", "", folded(text))


@functools.cache
def listed(concept: str) -> tuple[str, ...]:
    """A concept's words in all languages, the earlier first."""
    return tuple(folded(w) for words in LANGUAGES.values() for w in words.get(concept, "").split())


@functools.cache
def _concepts() -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """By whole word, and by the start of one."""
    words: dict[str, set[str]] = defaultdict(set)
    for concept in {c for entry in LANGUAGES.values() for c in entry} - {
        *_WHOLE,
        "months",
        "units",
    }:
        for word in listed(concept):
            words[word].add(concept)
    for units in UNIT_WORDS.values():
        for word in re.findall(r"(\w+)=", units):
            words[word].add("unit")
    stems = {word[:-1]: words.pop(word) for word in list(words) if word.endswith("*")}
    return dict(words), stems


@functools.cache
def _wholes() -> dict[str, tuple[str, int]]:
    entries = [(w, (concept, k)) for concept in _WHOLE for k, w in enumerate(listed(concept))]
    return dict(reversed(entries))


@functools.lru_cache(16384)
def whole(heading: str) -> tuple[str, int]:
    """The part of a date, a label or a position that a heading is, and its rank among such."""
    return _wholes().get(_bare(heading), ("", 0))


def _tokens(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading)
    return re.findall(r"[^\W\d_]+", folded(_UNSPACED.sub(r" \g<0> ", spaced)))


def _pieces(tokens: list[str]) -> list[tuple[str, set[str]]]:
    """The fewest known words that cover the most. A token is known throughout, or not at all."""
    (words, stems), text = _concepts(), "".join(tokens)
    ends = list(itertools.accumulate(map(len, tokens)))
    starts = dict(zip([0, *ends], ends, strict=False))
    best: dict[int, tuple[tuple[int, int], list[tuple[str, set[str]]]]] = {0: ((0, 0), [])}

    def offer(start: int, stop: int, concepts: set[str]) -> None:
        (unknown, count), pieces = best[start]
        cost = unknown + (stop - start) * (not concepts), count + 1
        if stop not in best or cost < best[stop][0]:
            best[stop] = cost, [*pieces, (text[start:stop], concepts)]

    for start in (k for k in range(len(text)) if k in best):
        end = next(stop for stop in ends if stop > start)
        for stop in range(start + 1, min(start + 25, len(text)) + 1):
            word = text[start:stop]
            # Short words that rule out are found by chance within others, as "par" is in "park".
            within = stop <= end and (len(word) > _SHORT or "other" not in words.get(word, ()))
            if stop < end and start in starts and len(word) == 1 and words.get(word) == {"unit"}:
                continue  # no word starts with its unit: "fall" is not °F and "all"
            if word in words and (within or (start in starts and stop in ends)):
                offer(start, stop, words[word])
            if word in stems and stop <= end:
                offer(start, end, stems[word])
        if start in starts:
            offer(start, end, set())
    return best[len(text)][1]


class Heading(NamedTuple):
    role: str = ""  # that it names, if any
    statistic: str = ""
    unit: str = ""  # if one stands among its words
    clear: bool = False  # whether all its words are known, and say enough without a unit
    known: bool = False  # whether all its words are known
    ruled_out: bool = False
    is_rain: bool = False  # which yields to precipitation of all kinds
    only_sun: bool = False  # which is radiation if its unit is
    extreme: str = ""  # such as hursmax, where it is ruled out as a mean

    def names(self, role: str) -> bool:
        return self.role == role or (role == "rsds" and self.only_sun)


def _quantity(said: set[str]) -> str:
    found = said & _ROLES.keys()
    if "sun" in said and "radiation" not in found:
        found.add("sunshine")
    found -= {"temperature"} if "dew" in found else set()
    found -= {"rain"} if "precipitation" in found else set()
    return found.pop() if len(found) == 1 else ""


def _unit(pieces: list[tuple[str, set[str]]], role: str) -> str:
    units = dict(pair.split("=") for pair in UNIT_WORDS.get(ROLES[role].kind, "").split())
    # "In" is a unit only at the end, and not in "rain in mm".
    found = [
        units[w]
        for k, (w, _) in enumerate(pieces)
        if w in units and (w != "in" or k == len(pieces) - 1)
    ]
    return found[-1] if found else ""


@functools.lru_cache(16384)
def read(heading: str) -> Heading:
    tokens = _tokens(heading[:200])
    pieces = _pieces(tokens)
    if all(len(word.encode()) < _SHORT for word, _ in pieces):  # a code, as in TMK or TA_F
        if len(pieces) > len(tokens) or re.search(r"\d\d", heading):
            return Heading()  # its letters only happen to be words
        pieces = [piece for piece in pieces if len(piece[0]) > 1 or "unit" not in piece[1]]
    if len(pieces) > 1 and len(pieces[0][0]) == 1 and "unit" in pieces[0][1]:  # H_sun is a height
        pieces = pieces[1:]
    glued = "".join(w if len(w) == 1 and w not in tokens else " " for w, _ in pieces)
    if re.search(r"[a-z]{2}", re.sub("t[cfk]|kw", "", glued)):  # letters in a row are no words
        return Heading()
    if not all(concepts for _, concepts in pieces):  # in free text, a lone letter names nothing
        pieces = [(w, c - _ROLES.keys() if len(w.encode()) == 1 else c) for w, c in pieces]
    # "Hr" is humidity in Spanish, but hours beside any other quantity.
    sure = set().union(*(c for _, c in pieces if len(c & {*_ROLES, "sun"}) == len(c - {"unit"})))
    said = set().union(
        *(c - _ROLES.keys() if _quantity(sure) and c - sure else c for _, c in pieces)
    )
    if "sun" in said and _unit(pieces, "rsds"):  # as in SlrMJ
        said.add("radiation")
    quantity, text = _quantity(said), folded(heading).replace("_", " ")
    role, statistics = _ROLES.get(quantity, ""), said & {"maximum", "minimum"}
    out = role == "rsds" and not {"out", "up"}.isdisjoint(word for word, _ in pieces)
    out |= "other" in said or bool(_NOT_AT_THE_SCREEN.search(text))
    if not role or out:
        return Heading(statistic="".join(statistics), ruled_out=out)
    if role == "sunshine" and "relative" in said:
        role = "sunshine_fraction"
    unit = _unit(pieces, role)
    known = all(concepts for _, concepts in pieces)
    letters = [piece for piece in pieces if len(piece[0]) == 1 and piece[1] == {"unit"}]
    if known and not all(_unit([letter], role) for letter in letters):
        return Heading()  # a code whose letters only happen to be words
    statistics -= {"minimum"} if unit == "min" else set()
    statistic = "".join(statistics) or "mean" * ("mean" in said)
    if role == "tas" and len(statistics) == 1:
        role = f"tas{statistic[:3]}"
    elif statistics or (role != "pr" and _AT_AN_HOUR.search(text)):
        extreme = f"{role}{statistic[:3]}" * (len(statistics) == 1)
        return Heading(statistic=statistic, ruled_out=True, extreme=extreme)
    if "surface" in said and ROLES[role].kind == "temperature":
        return Heading(statistic=statistic, ruled_out=True)
    named = [word for word, concepts in pieces if concepts & {quantity, "sun"}]
    vague = not (statistic or unit or ("hours" in said and role == "sunshine")) and (
        role == "tas" or len("".join(named).encode()) <= _SHORT
    )
    only_sun = role == "sunshine" and said.isdisjoint(("sunshine", "hours")) and not unit
    vague |= only_sun and "sun" not in named
    vague |= named == ["p"] and not unit  # it may be the pressure
    return Heading(
        role, statistic, unit, known and not vague, known, False, quantity == "rain", only_sun
    )


def has_a_letter_for_a_unit(heading: str) -> bool:
    """As Tair_f has, where that letter may mean something else than °F or K."""
    spelt = re.search(r"(?i)deg|fahr|kelvin|[°º℉(\[]", heading)
    return read(heading).unit in ("degF", "K") and not spelt


@functools.cache
def _months() -> dict[str, int]:
    return {start: k % 12 + 1 for k, start in enumerate(listed("months"))} | _MARCH


def month_of(name: str) -> int | None:
    """By its first letters, in any language."""
    starts = [folded(name)[:n] for n in (4, 3, 2)[: 3 - name.isascii()]]
    return next((_months()[start] for start in starts if start in _months()), None)
