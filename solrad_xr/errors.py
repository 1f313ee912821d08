"""The package's error and warning, and helpers that word them."""

from __future__ import annotations

import difflib
import importlib
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType, ModuleType

_PACKAGE = str(Path(__file__).parent)


class SolradError(ValueError):
    """Input that cannot give a trustworthy result. The message names the cause and the fix."""


class SolradWarning(UserWarning):
    """A result that rests on an assumption which the caller should check."""


def warn(message: str) -> None:
    """Warn at the caller's line, however deep in the package the cause lies."""
    import inspect

    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SolradWarning, stacklevel=level)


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
            f"Install solrad-xr with its '{extra}' extra: pip install '.[{extra}]' in a clone."
        ) from error
