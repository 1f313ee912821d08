"""Where a run keeps its unfinished work, and how a finished file takes its place."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solrad_xr.errors import SolradError

_HIDDEN, _DRAFT, _REPLACED = ".solrad-work", ".draft", "replaced"
_MARK, _LOCK = _OWN = "made-by-solrad", "lock"
_TRIAL_BYTES = 8 * 2**20


def remove(path: Path) -> None:
    """Only ever for what lies in a workspace."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Wait until a file, or all of a store, is on the disk. Linked chunks are there already."""
    inside = (os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names)
    for file in inside if path.is_dir() else [str(path)]:
        if os.stat(file).st_nlink == 1:
            with open(file, "rb+" if os.name == "nt" else "rb") as opened:
                os.fsync(opened.fileno())


@dataclass(frozen=True)
class Workspace:
    """A hidden folder for one `output`. Nothing outside it is ever deleted."""

    output: Path | None
    folder: Path

    @classmethod
    def of(cls, output: Path | None, is_folder: bool = False) -> Workspace:
        """In or beside the output, where the next run will find it."""
        if output is None:
            return cls(None, Path(tempfile.gettempdir(), f"solrad-{uuid.uuid4().hex}"))
        output = output.resolve()  # a link stays, and its target is written
        beside = output.with_name(f".{output.name}{_HIDDEN}") if output.name else output
        return cls(output, output / _HIDDEN if is_folder else beside)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out. After a failure, finished work stays for the next run."""
        with self._locked():
            finished = self.output is None  # since no later run could find its work
            try:
                self._tidy()
                yield
                finished = True
            except (OSError, RuntimeError):
                # HDF5 hides why a write failed. If a draft cannot grow, this gives the reason.
                for draft in filter(Path.is_file, self.folder.glob(f"*{_DRAFT}")):
                    with draft.open("ab") as file:
                        file.write(bytes(_TRIAL_BYTES))
                raise
            finally:
                with contextlib.suppress(OSError):
                    self._tidy(everything=finished)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock of a run that is killed."""
        from filelock import FileLock, Timeout

        mark = self.folder / _MARK
        try:
            self.folder.mkdir(0o777 if self.output else 0o700, parents=True, exist_ok=True)
            if not mark.exists() and any(self.folder.iterdir()):
                raise SolradError(f"{self.folder} is in the way. Move it, or write elsewhere.")
            mark.touch()
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise SolradError(
                f"The folder {self.folder.parent} cannot be written to ({error.strerror}). Choose "
                "another output."
            ) from error
        lock = FileLock(self.folder / _LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise SolradError(
                f"Another run is writing to {self.output}. Wait for it, or choose another output."
            ) from None
        except (OSError, NotImplementedError):  # the file system has no locks
            pass
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                if all(path.name in _OWN for path in self.folder.iterdir()):
                    remove(self.folder / _LOCK)
                    remove(mark)
            lock.release()
            with contextlib.suppress(OSError):
                self.folder.rmdir()

    def _tidy(self, everything: bool = False) -> None:
        if self.output and (self.folder / _REPLACED).exists() and not self.output.exists():
            (self.folder / _REPLACED).rename(self.output)
        for path in self.folder.iterdir():
            if path.name not in _OWN and (everything or path.name.endswith((_DRAFT, _REPLACED))):
                remove(path)

    def draft(self) -> Path:
        return self.folder / f"{uuid.uuid4().hex}{_DRAFT}"

    def publish(self, finished: Path, path: Path) -> None:
        """Give a file or store its real name once it is on disk, and the old one's permissions."""
        flush(finished)
        if path.exists():
            with contextlib.suppress(OSError, AttributeError):
                os.chown(finished, -1, path.stat().st_gid)
            with contextlib.suppress(OSError):  # some file systems have no modes
                shutil.copymode(path, finished)
            if finished.is_dir():  # a store cannot be swapped in one step
                path.rename(self.folder / _REPLACED)
        finished.replace(path)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """A path to write the whole output to."""
        yield (draft := self.draft())
        if self.output:
            self.publish(draft, self.output)
