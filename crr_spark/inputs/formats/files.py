"""What a source is: where it lies, and which files it holds.

A path that exists on the driver's disk means that file. Any other path, and any URI, goes to Spark.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path, PurePath
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa

from crr_spark.engines import uris
from crr_spark.errors import InputError
from crr_spark.inputs.formats.faults import damaged
from crr_spark.inputs.formats.managed_tables import refuse_managed_table

_PACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda raw: io.BufferedReader(pa.CompressedInputStream(raw, "zstd")),
}
COMPRESSED = (".gz", ".bz2", ".xz", ".zst")


def needs_spark(source: str) -> bool:
    """Whether this is a catalog table, or a URI that is not on this machine's disk."""
    return source.startswith("table:") or uris.local_path(source) is None


def local_path(source: str) -> Path:
    return uris.local_path(source) or Path(source)


def is_delta(path: Path) -> bool:
    return os.path.isdir(path / "_delta_log")


def missing(source: str) -> InputError:
    """The error for a source that does not exist, with any similar name in its folder."""
    path = local_path(source)
    advice = "Check the path."
    with suppress(OSError):
        names = {name.casefold(): name for name in os.listdir(path.parent)}
        if similar := get_close_matches(path.name.casefold(), names, n=1):
            advice = f"Did you mean {names[similar[0]]!r}?"
    return InputError(f"There is no file or folder {source}. {advice}")


def data_files(path: Path) -> list[Path]:
    """The file itself, or a folder's files in order, without those that writers leave beside the data."""
    try:
        path.stat()
        refuse_managed_table(path)
        files = list(_walk(path)) if path.is_dir() else [path]
    except (FileNotFoundError, NotADirectoryError) as error:
        raise missing(str(error.filename)) from None
    except OSError as error:
        raise _unreadable(error) from None
    if not files:
        raise InputError(f"The folder {path} holds no data files. Check the path, and the job that fills it.")
    return files


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if is_hidden(path.name):
            continue
        if is_delta(path):
            raise InputError(f"{folder} holds the Delta table {path.name}. Give that table's own path.")
        if path.is_dir():
            refuse_managed_table(path, or_part=False)
            yield from _walk(path)
        elif path.stat().st_size or not path.name.startswith("part-"):  # Spark writes empty parts.
            yield path


def is_hidden(name: str) -> bool:
    marker = name.startswith("_") and "=" not in name
    return marker or name.startswith((".", "~$")) or name in ("Thumbs.db", "desktop.ini")


def partitions(folder: str, file: str) -> dict[str, str | None]:
    """The columns that folders such as site=north stand for."""
    folders = file.removeprefix(folder).replace(os.sep, "/").split("/")[:-1]
    pairs = (map(unquote, part.split("=", 1)) for part in folders if "=" in part)
    return {name: None if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs}


def _unreadable(error: OSError) -> InputError:
    return InputError(f"Cannot read {error.filename}: {error.strerror}. Check the path and its permissions.")


@contextmanager
def opened(name: str, content: bytes | None = None) -> Iterator[IO[bytes]]:
    """The unpacked bytes of a local file, or of `content` that was fetched from elsewhere."""
    try:
        with open(name, "rb") if content is None else io.BufferedReader(io.BytesIO(content)) as raw:
            start = raw.peek(10)
            unpack = next((use for mark, use in _PACKERS.items() if re.match(mark, start)), None)
            yield unpack(raw) if unpack else raw
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.filename:
            raise _unreadable(error) from None
        raise damaged(name, "a whole compressed file", error) from None


def head(path: Path, size: int = 64) -> bytes:
    with opened(str(path)) as stream:
        return stream.read(size)


def list_name(path: str) -> str:
    """The name of the list that an input holds: its file's, or its table's."""
    if path.startswith("table:"):
        return re.split("[:.]", path)[-1]
    return PurePath(re.sub(r"\.(gz|bz2|xz|zst)$|(?<=\.csv)\.zip$", "", path)).stem


def list_files(source: str) -> list[str]:
    """What a folder on this disk holds, if each entry could be a list. Otherwise the source itself."""
    path = local_path(source)
    if needs_spark(source) or not os.path.isdir(path) or is_delta(path):
        return [source]
    refuse_managed_table(path)
    try:
        entries = [entry for entry in sorted(path.iterdir()) if not is_hidden(entry.name)]
    except OSError as error:
        raise _unreadable(error) from None
    one_table = any(entry.name.startswith("part-") or "=" in entry.name for entry in entries)
    return [source] if one_table or not entries else list(map(str, entries))
