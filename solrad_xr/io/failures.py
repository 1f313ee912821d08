"""Saying why a file could not be read."""

from __future__ import annotations

import contextlib
import errno
import re
from collections.abc import Iterator
from pathlib import Path

from solrad_xr.errors import SolradError

# These are no fault of any one file, and the command has its own words for them.
_OF_THE_PROCESS = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
_BY_NUMBER = {
    errno.EACCES: "may not be read by you ({}). Change its permissions, or ask its owner.",
    errno.ENOENT: "is not there ({}). Check the path, and leave it in place until the run ends.",
}
_BY_THE_SYSTEM = (
    "could not be read by the system ({}). Check the disk or the network, and try again."
)
# The libraries' kinds of error say little, so these go by the words in them.
_BY_WORDS = {
    "undefined filter|required filter|unknown codec|codec not available": (
        "uses a compression that is not installed here ({}). Install its filter or codec, or save "
        "the file again with zlib."
    ),
    "cut short|NetCDF: (HDF error|Unknown file format)|decompress|deflate|checksum|truncated"
    "|JSONDecodeError|BadZipFile|EOFError": ("is damaged ({}). Fetch it again, or leave it out."),
}
_OTHERWISE = "could not be interpreted ({}). Check its attributes, or leave it out."


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and (error.errno or 0) > 0:  # NetCDF's own numbers are negative
        return _BY_NUMBER.get(error.errno or 0, _BY_THE_SYSTEM).format(error.strerror)
    reason = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
    found = (said for words, said in _BY_WORDS.items() if re.search(words, reason, re.IGNORECASE))
    return next(found, _OTHERWISE).format(reason)


@contextlib.contextmanager
def reading(path: Path, *failures: type[Exception]) -> Iterator[None]:
    """Turn these failures into an error that names the file and the cause."""
    try:
        yield
    except (SolradError, MemoryError):
        raise
    except failures as error:
        if isinstance(error, OSError) and error.errno in _OF_THE_PROCESS:
            raise
        raise SolradError(f"{path} {_cause(error)}") from error
