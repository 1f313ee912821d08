"""The `solrad` command: exit statuses and messages. The commands are in `commands`."""

from __future__ import annotations

import errno
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from solrad_xr.cli import process
from solrad_xr.cli.commands import solrad
from solrad_xr.errors import SolradError, SolradWarning

_GO_ON = "Finished outputs are whole; run the same command to go on."
_CAUSES = {
    errno.ENOSPC: "The disk is full. Free some space.",
    errno.EDQUOT: "Your share of the disk is full. Free some space.",
    errno.EFBIG: "A file has reached the size limit, or the disk is full. Write a folder of years.",
    errno.EACCES: "Permission was denied. Choose another output.",
    errno.EROFS: "The disk is read-only. Choose another output.",
    errno.EMFILE: "Too many files are open. Raise the limit with 'ulimit -n'.",
}


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"There is not enough memory. Try fewer --workers. {_GO_ON}"
    if isinstance(error, OSError) and error.errno in _CAUSES:
        return f"{_CAUSES[error.errno]} {_GO_ON}"
    reason = " ".join(str(error).split())[:300]
    return f"Failed ({type(error).__name__}: {reason}). SOLRAD_TRACEBACK=1 shows where. {_GO_ON}"


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"solrad: {message}", err=True)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 2 for bad usage or input, and 1 for anything else."""
    said: set[str] = set()

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if isinstance(message, SolradWarning):
            text = message.worded(for_shell=True)
            if (
                kind := re.sub(r"\d+(%| of \d+)", "", text)
            ) not in said:  # each worker finds its own share
                said.add(kind)
                click.echo(f"solrad: warning: {text}", err=True)

    if arguments is None:  # the process is ours
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # as in the files that we write
        process.take_over()
    with warnings.catch_warnings():
        warnings.simplefilter("always", SolradWarning)
        warnings.showwarning = show
        try:
            solrad.main(arguments, "solrad", standalone_mode=False)
        except click.ClickException as error:
            error.show()
            sys.exit(2)
        except SolradError as error:
            _fail(error.worded(for_shell=True), 2)
        except click.Abort:
            click.echo(f"solrad: Interrupted. {_GO_ON}", err=True)
            # The drafts are gone, so there is no need to wait for threads that are still at work.
            (os._exit if arguments is None else sys.exit)(1)
        except Exception as error:
            if os.environ.get("SOLRAD_TRACEBACK"):
                raise
            _fail(_explained(error), 1)
