"""Downloads as they arrive: gzipped, or several in a zip. They are unpacked in memory.

A member's name is only a label, so no name can lead anywhere on the disk.
"""

from __future__ import annotations

import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from solrad_xr.errors import SolradError

MOST_BYTES = 2**30  # that one download may unpack to
MOST_MEMBERS = 10_000
_MOST_RATIO = 1032  # of deflate; a size beyond that is the end of a file that was cut short
_GZIP = b"\x1f\x8b"
# Members that describe the data, and members for people to read.
_NOTES = re.compile(
    r"(?i)metadat|read_?me|^(stations|sources|elements)\.|licen[sc]e|(?<![a-z])note|\.(html?|pdf|md|png|jpe?g|xml|json|idx|log|py|ya?ml)$"
)


class Member(NamedTuple):
    name: str
    content: bytes


def is_note(name: str) -> bool:
    return bool(_NOTES.search(name))


def _too_large() -> SolradError:
    return SolradError(
        f"It unpacks to over {MOST_BYTES // 2**20} MiB or {MOST_MEMBERS} files, the limit for a "
        "download. Unzip it, and give those files."
    )


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2)
    if start != b"PK" or not zipfile.is_zipfile(path):
        return start == _GZIP
    with zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" not in archive.namelist()  # which a workbook has


def _limited(file: IO[bytes] | gzip.GzipFile, room: int) -> bytes:
    """A stated size may be false, so the reading itself stops at the limit."""
    content = io.BytesIO()
    while part := file.read(2**24):
        if content.write(part) and content.tell() > room:
            raise _too_large()
    return content.getvalue()


def unpacked(path: Path) -> list[Member]:
    try:
        if not zipfile.is_zipfile(path):
            with path.open("rb") as raw:
                raw.seek(-4, os.SEEK_END)  # gzip ends with its size, modulo 4 GiB
                stated = int.from_bytes(raw.read(), "little")
            with gzip.open(path) as file:
                if MOST_BYTES < stated < _MOST_RATIO * path.stat().st_size:
                    raise _too_large()
                return [Member(path.stem, _limited(file, MOST_BYTES))]
        with zipfile.ZipFile(path) as archive:
            entries = [
                x
                for x in archive.infolist()
                if not x.is_dir() and not re.search(r"(^|/)(__MACOSX|\.[^./])", x.filename)
            ]
            if len(entries) > MOST_MEMBERS or sum(x.file_size for x in entries) > MOST_BYTES:
                raise _too_large()
            members = []
            for entry in entries:
                with archive.open(entry) as member:
                    members.append(
                        Member(
                            PurePosixPath(entry.filename).name, _limited(member, entry.file_size)
                        )
                    )
            return members
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise SolradError(
            f"It is a damaged or encrypted gzip or zip file ({error}). Fetch it again."
        ) from error
