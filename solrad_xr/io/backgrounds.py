"""A background that is given as the names of its files."""

from __future__ import annotations

import glob
import os

from solrad_xr.background.reading import Source, source_of
from solrad_xr.catalog.background import NAME
from solrad_xr.errors import rsds_called
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.io.reading import open_files


def names_files(text: str) -> bool:
    """Whether this is a path or a glob, and so no variable's name."""
    return os.path.exists(text) or bool(glob.glob(text, recursive=True))


def opened(target: Inputs, given: object) -> object:
    """Files as a source, which is read at once for a dataset in memory. All else stays."""
    is_path = isinstance(given, str) and names_files(given)
    if not (is_path or isinstance(given, os.PathLike | list | tuple)):
        return given
    with rsds_called(NAME):
        inputs = source_of(target, open_files(given)).inputs  # type: ignore[arg-type]
    inputs.may_read = not any(x.chunks for x in target.ds.variables.values())
    return Source(inputs, at_once=inputs.may_read)
