"""The package's error and warning, the fixes that they carry, and helpers that word them."""

from __future__ import annotations

import contextlib
import contextvars
import difflib
import importlib
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

_PACKAGE = str(Path(__file__).parent)
# How each kind of fix is written in Python, and on the command line.
_WORDING = {
    "variable": ("{name}={value!r}", "--input {pair}"),
    "column": ("columns={{{name!r}: {value!r}}}", "--input {pair}"),
    "units": ("ds[{subject!r}].attrs['units'] = {value!r}", "--input-units {pair}"),
    "step": ("ds[{subject!r}].attrs['stands_for'] = {value!r}", "--stands-for {pair}"),
    "column units": ("units={{{name!r}: {value!r}}}", "--input-units {pair}"),
    "option": ("{name}={value!r}", "--{flag} {word}"),
    "number": ("{name}=<a number>", "--{flag} NUMBER"),
    "list": ("{name}=[{value!r}]", "--{flag} {word}"),
    "words": ("{name}", "{value}"),
}
_MAPPINGS = {"column": "columns", "column units": "units"}
_STATEMENTS = ("units", "step", "words")  # in Python these are no arguments


@dataclass(frozen=True)
class Fix:
    """Something for the caller to pass: the `value` for the role or option `name`.

    `subject` is the variable that a unit or a step belongs to. For the kind "words", `name`
    and `value` are the whole advice for Python and for the command.
    """

    kind: str
    name: str
    value: object = "…"
    subject: object = None

    def worded(self, for_shell: bool = False) -> str:
        word, pair = (
            text if "…" in text else shlex.quote(text)
            for text in (str(self.value), f"{self.name}={self.value}")
        )
        flag = self.name.replace("_", "-")
        return _WORDING[self.kind][for_shell].format(**vars(self), word=word, pair=pair, flag=flag)


@dataclass(frozen=True)
class Options:
    """Fixes that are to be passed together, worded as one set of arguments."""

    fixes: tuple[Fix, ...]

    def worded(self, for_shell: bool = False) -> str:
        if for_shell:
            return " ".join(fix.worded(for_shell) for fix in self.fixes)
        merged: dict[str, Any] = {}
        arguments, calls = list[str](), list[str]()
        for fix in self.fixes:
            if fix.kind in _MAPPINGS:
                merged.setdefault(_MAPPINGS[fix.kind], {})[fix.name] = fix.value
            elif fix.kind == "list":
                merged.setdefault(fix.name, []).append(fix.value)
            else:
                (calls if fix.kind in _STATEMENTS else arguments).append(fix.worded())
        arguments = [*(f"{name}={value!r}" for name, value in merged.items()), *arguments]
        return ", and use ".join(filter(None, (", ".join(arguments), " and ".join(calls))))


Part = str | Fix | Options
_IN_PLACE_OF_RSDS = contextvars.ContextVar("role", default="rsds")


@contextlib.contextmanager
def rsds_called(role: str) -> Iterator[None]:
    """While another role is read as `rsds` is, messages and their fixes name that role."""
    token = _IN_PLACE_OF_RSDS.set(role)
    try:
        yield
    finally:
        _IN_PLACE_OF_RSDS.reset(token)


def _renamed(part: Part) -> Part:
    role = _IN_PLACE_OF_RSDS.get()
    if isinstance(part, Fix) and part.name == "rsds":
        return replace(part, name=role)
    return part.replace("(rsds)", f"({role})") if isinstance(part, str) else part


class _Message(Exception):
    """Text and fixes in turn. As a string it is worded for Python."""

    def __init__(self, *parts: Part) -> None:
        self.parts = tuple(map(_renamed, parts))
        super().__init__(self.worded())

    @property
    def fixes(self) -> list[Fix]:
        """Those of the whole set of options, if it proposes one; or else all that it names."""
        sets = [part.fixes for part in self.parts if isinstance(part, Options)]
        return list(sets[-1]) if sets else [part for part in self.parts if isinstance(part, Fix)]

    @property
    def proposal(self) -> list[Fix]:
        """The fixes to follow if one must choose: the whole set, or the first that has a value."""
        whole = any(isinstance(part, Options) for part in self.parts)
        return [
            x for x in self.fixes[: None if whole else 1] if x.value != "…" and x.kind != "words"
        ]

    def worded(self, for_shell: bool = False) -> str:
        return "".join(p if isinstance(p, str) else p.worded(for_shell) for p in self.parts)


class SolradError(_Message, ValueError):
    """Input that cannot give a trustworthy result. The message names the cause and the fix."""


class Undated(SolradError):
    """A file with no dated rows, such as a note or a list of stations."""


class SolradWarning(_Message, UserWarning):
    """A result that rests on an assumption which the caller should check."""


def warn(*parts: Part) -> None:
    """Warn at the caller's line, however deep in the package the cause lies."""
    warning, level = SolradWarning(*parts), 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):  # raised unless this is a cluster's worker
            distributed.get_worker()
            distributed.warn(warning)  # which carries it to the client
            return
    warnings.warn(warning, stacklevel=level)


def joined(fixes: Iterable[Fix], between: str = " and ") -> list[Part]:
    parts: list[Part] = [part for fix in fixes for part in (between, fix)]
    return parts[1:]


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items joined for a message, cut short after `most`."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def unknown(kind: str, name: object, choices: Iterable[object]) -> SolradError:
    """The error for a name that is not among `choices`."""
    known = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return SolradError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(known, 40)}.")


def optional_import(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SolradError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'Install it with: {shlex.quote(sys.executable)} -m pip install "solrad-xr[{extra}]"'
        ) from error
