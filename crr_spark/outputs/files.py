"""Writing files so that no reader, and no later run, ever finds half of one."""

import errno
import json
import os
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from crr_spark.errors import InputError

_ABANDONED_AFTER = 3600  # Seconds. An older draft belongs to a run that was killed.
# What network and FUSE mounts answer when they have no locks or no fsync.
_UNSUPPORTED = {errno.EBADF, errno.EINVAL, errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP}


def local_path(place: str) -> Path | None:
    """The path that a plain path or a file: URI names; None for any other URI."""
    scheme, colon, rest = place.partition(":")
    if not (colon and rest.startswith("/") and len(scheme) > 1 and scheme.isalnum()):
        return Path(place).expanduser()
    if scheme != "file":
        return None
    from urllib.request import url2pathname

    return Path(url2pathname(urlsplit(place).path))


def json_bytes(value: Any) -> bytes:
    return (json.dumps(value, allow_nan=False, indent=2) + "\n").encode()


def writable_folder(place: str, option: str) -> Path:
    """The folder that an option names, if it can be written to or made. Nothing is made yet."""
    folder = local_path(place)
    if folder is None:
        raise InputError(f"{option} cannot be the URI {place}. Give a local folder, or a mounted one.")
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{option} needs a folder, and {nearest} is a file. Choose another path.")
    try:
        # Permission bits do not tell: root passes them on a read-only mount.
        with draft(nearest) as probe:
            probe.touch()
    except OSError as error:
        raise InputError(f"{option} cannot write in {nearest}: {error.strerror}. Choose another path.") from None
    return folder


@contextmanager
def draft(folder: Path) -> Iterator[Path]:
    """A hidden name of this run's own, on the same file system as the folder so that a rename is atomic."""
    path = folder / f".crr-{uuid.uuid4().hex}.tmp"
    try:
        yield path
    finally:
        if os.path.lexists(path):
            path.unlink()


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes every file in full, and only then renames each into place, in the order given."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(draft(folder)) for name in files}
        for name, path in drafts.items():
            with path.open("wb") as file:
                file.write(files[name])
                file.flush()
                with _where_supported():
                    os.fsync(file.fileno())
        with _turn(folder):
            for name, path in drafts.items():
                os.replace(path, folder / name)
    for path in folder.glob(".crr-*.tmp*"):
        with suppress(FileNotFoundError, PermissionError):  # Another run took it, or another user owns it.
            if path.stat().st_mtime < time.time() - _ABANDONED_AFTER:
                path.unlink()


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Keeps two runs' renames apart, so that the folder ends with one run's files. A kill frees the lock."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with _where_supported():
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
