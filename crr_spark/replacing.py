"""Putting a large output in place only once it is whole."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str) -> Iterator[Path]:
    """A hidden path beside `path`, at which to write a file or a folder that then takes its place."""
    target = Path(path).absolute()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".crr-", dir=target.parent) as folder:
        draft = Path(folder, "new")
        yield draft
        if target.exists() and (target.is_dir() or draft.is_dir()):
            target.rename(Path(folder, "old"))
        draft.replace(target)
