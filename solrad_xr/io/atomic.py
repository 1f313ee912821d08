"""Writing so that nothing is lost: whole files only, one run at a time, and never over an input."""

from __future__ import annotations

import contextlib
import glob
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from solrad_xr.errors import SolradError

_TRIAL_BYTES = 8 * 2**20


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    inputs = list(inputs)
    stores = [path.resolve() for path in inputs if path.is_dir()]
    identities = {(path.stat().st_dev, path.stat().st_ino) for path in inputs}
    for output in outputs:
        within = any(output.resolve().is_relative_to(store) for store in stores)
        around = output.is_dir() and any(
            path.resolve().is_relative_to(output.resolve()) for path in inputs
        )
        if (
            within
            or around
            or (output.exists() and (output.stat().st_dev, output.stat().st_ino) in identities)
        ):
            raise SolradError(
                f"{output} is one of the inputs, which are never written over. Choose another "
                "output."
            )


@contextlib.contextmanager
def locked(folder: Path, name: str, label: Path) -> Iterator[None]:
    """Keep other runs from the same output. The system frees the lock of a run that is killed."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / f".{name}.lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise SolradError(
            f"Another run is writing to {label}. Wait for it, or choose another output."
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise SolradError(
            f"The folder {folder} cannot be written to ({error.strerror}). Choose another output."
        ) from error
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()


def sweep_drafts(folder: Path, pattern: str) -> None:
    """Remove what killed runs left. Call it with the lock held."""
    for draft in folder.glob(f".{pattern}.{'[0-9a-f]' * 8}.part"):
        remove(draft)


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


def flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextlib.contextmanager
def flushed_early(path: Path) -> Iterator[None]:
    """Have the disk start on what is added to the file here, which shortens the last `flush`."""
    size = path.stat().st_size
    yield
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            os.posix_fadvise(file.fileno(), size, 0, os.POSIX_FADV_DONTNEED)


@contextlib.contextmanager
def with_the_reason(draft: Path) -> Iterator[None]:
    """HDF5 hides why a write failed. If the draft cannot grow, raise the system's own reason."""
    try:
        yield
    except (OSError, RuntimeError):
        if draft.is_file():
            with draft.open("ab") as file:
                file.write(bytes(_TRIAL_BYTES))
        raise


@contextlib.contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, and give it the real name once it is whole and on disk."""
    draft, replaced = draft_of(path), draft_of(path)
    try:
        with with_the_reason(draft):
            yield draft
        if draft.is_file():
            flush(draft)
        elif path.exists():  # a store cannot be swapped in one step
            path.rename(replaced)
        draft.replace(path)
    finally:
        remove(draft)
        if replaced.exists() and not path.exists():
            replaced.rename(path)
        remove(replaced)


@contextlib.contextmanager
def single_output(path: Path) -> Iterator[None]:
    with locked(path.parent, path.name, path):
        sweep_drafts(path.parent, glob.escape(path.name))
        yield


def check_new(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """For an output that holds no record of how it was made."""
    protect_inputs([path], inputs)
    if path.is_dir():
        raise SolradError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise SolradError(
            f"{path} exists. Pass --overwrite to replace it, or choose another output."
        )
