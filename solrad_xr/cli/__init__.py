"""The `solrad` command: exit statuses and messages. The commands are in `commands`."""

from __future__ import annotations

import atexit
import gc
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from solrad_xr.cli.commands import solrad
from solrad_xr.errors import SolradError, SolradWarning
from solrad_xr.inputs.roles import ROLES

_OPTIONS = (
    "lat|lon|elevation|step|date_order|decimal|encoding|separator|sheet|missing|coefficients"
    "|train|test|by|hidden|seed"
)
_KEYWORD = r"(?<![\w-])(?<!--input )(?<!--input-units )"
# Messages name the Python way to fix things. These are the command line's.
_TRANSLATIONS: list[tuple[str, Any]] = [
    (r"columns=\{'(\w+)': ('[^']*')\}", r"--input \1=\2"),
    (r"units=\{'(\w+)': ('[^']*')\}", r"--input-units \1=\2"),
    (r"(ds\['[^']*'\]\.|each one's )attrs\['units'\]( = '…')?", "--input-units ROLE=UNIT"),
    (r"<a number or a variable's name>", "NUMBER"),
    (
        rf"{_KEYWORD}({_OPTIONS})=(?:\[('[^']*')\]|('[^']*'|NUMBER))?",
        lambda found: f"--{found[1].replace('_', '-')} {found[2] or found[3] or ''}".rstrip(),
    ),
    (rf"{_KEYWORD}(?<!resample\()({'|'.join(ROLES)}|time)=", r"--input \1="),
    (r"ds\.solrad\.transfer\(fit\)", "--transfer"),
    (r"ds\.solrad\.calibrate\('(\w+)'\)", r"'solrad calibrate --model \1' (--fit)"),
]


def for_the_shell(message: object) -> str:
    text = str(message)
    for pattern, replacement in _TRANSLATIONS:
        text = re.sub(pattern, replacement, text)
    return text


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"solrad: {message}", err=True)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 2 for bad usage or input, and 1 for anything else."""
    said: set[str] = set()

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, SolradWarning) and str(message) not in said:
            said.add(str(message))
            click.echo(f"solrad: warning: {for_the_shell(message)}", err=True)

    if arguments is None:  # the process is ours
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # as in the files that we write
        # Searching the large libraries' objects for garbage would take a fifth of a short run.
        gc.freeze()
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.simplefilter("always", SolradWarning)
        warnings.showwarning = show
        try:
            solrad.main(arguments, "solrad", standalone_mode=False)
        except click.ClickException as error:
            error.show()
            sys.exit(2)
        except SolradError as error:
            _fail(for_the_shell(error), 2)
        except click.Abort:
            _fail("Interrupted. Finished outputs are whole; run the same command to go on.", 1)
        except Exception as error:
            if os.environ.get("SOLRAD_TRACEBACK"):
                raise
            reason = " ".join(str(error).split())[:300]
            _fail(
                f"Failed ({type(error).__name__}: {reason}). If the disk is full, free some "
                "space. Finished outputs are whole; run the same command to go on. "
                "SOLRAD_TRACEBACK=1 shows the details.",
                1,
            )
