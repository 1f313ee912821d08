"""What an output may not be written over, or lie in."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from solrad_xr.errors import Fix, SolradError
from solrad_xr.io.files import is_zarr, would_find

_OVERWRITE = Fix("words", "overwrite=True", "--overwrite")


def _identity(path: Path) -> tuple[int, int]:
    return path.stat().st_dev, path.stat().st_ino


@dataclass(frozen=True)
class Guard:
    """`names` are the inputs as they were given, and `files` all that the run reads."""

    names: Sequence[str]
    files: Sequence[Path]
    overwrite: bool

    def check(
        self, outputs: Iterable[Path], has_record: bool = False, is_store: bool = False
    ) -> None:
        """Without a record of how it was made, an output that exists cannot be judged."""
        identities = set(map(_identity, self.files))
        stores = [path.resolve() for path in self.files if path.is_dir()]
        for output in map(Path.resolve, outputs):
            within = any(output.is_relative_to(store) for store in stores)
            around = output.is_dir() and any(x.resolve().is_relative_to(output) for x in self.files)
            if within or around or (output.exists() and _identity(output) in identities):
                raise SolradError(f"{output} is one of the inputs. Choose another output.")
            if name := next((x for x in self.names if would_find(x, output, is_store)), None):
                raise SolradError(
                    f"The next run would read {output} as part of the input {name!r}. Choose an "
                    "output outside it."
                )
            if output.is_dir() and not (is_store and all(map(_is_of_a_store, output.iterdir()))):
                raise SolradError(f"{output} is a folder of other things. Choose another output.")
            if output.exists() and not (has_record or self.overwrite):
                raise SolradError(
                    f"{output} exists. Pass ", _OVERWRITE, " to replace it, or move it."
                )


def _is_of_a_store(path: Path) -> bool:
    described = (path / ".zarray").is_file() or is_zarr(path)
    return described or path.name in (".zgroup", ".zattrs", ".zmetadata", "zarr.json")
