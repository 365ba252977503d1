"""Text that was written in UTF-8, read in an older encoding and written again, as MuÃ±oz is."""

import re
from collections.abc import Iterable

import pyarrow as pa

_MISREAD_AS = ("latin_1", "cp1252", "cp1250", "cp1251", "mac_roman")
# The first bytes of UTF-8's two-byte Latin, Greek, Cyrillic, Hebrew and Arabic letters, and of its accents. The others
# are left out, since sound words such as VÍŠEK and PÓŁTORAK would pass for them.
_FIRST_OF_TWO = (*range(0xC2, 0xC7), 0xCC, *range(0xCE, 0xD2), *range(0xD7, 0xDC))
_FIRST_OF_THREE = range(0xE0, 0xF0)
_FOLLOWING = range(0x80, 0xC0)


def _sign(byte: int, encoding: str) -> str:
    """What the byte shows as. Windows passes on those that its encodings leave undefined."""
    return bytes([byte]).decode(encoding, "ignore") or chr(byte)


def _garbled_pattern(encoding: str) -> str:
    def one_of(values: Iterable[int]) -> str:
        return f"[{''.join(_sign(byte, encoding) for byte in values)}]"

    following = one_of(_FOLLOWING)
    return rf"^(?:[ -~\t]|{one_of(_FIRST_OF_TWO)}{following}|{one_of(_FIRST_OF_THREE)}{following}{{2}})+$"


_TO_BYTES = {
    re.compile(_garbled_pattern(encoding)): {ord(_sign(byte, encoding)): byte for byte in range(0x80, 0x100)}
    for encoding in _MISREAD_AS
}
GARBLED = "|".join(pattern.pattern for pattern in _TO_BYTES)  # Every sign past ASCII fits. Plain ASCII matches too.


def ungarbled(text: pa.Array) -> pa.Array:
    """Each value as it was first written, however often it was misread."""
    return pa.array(map(_first_written, text.to_pylist()), pa.string())


def _first_written(value: str) -> str:
    to_bytes = next((table for pattern, table in _TO_BYTES.items() if pattern.match(value)), None)
    if value.isascii() or not to_bytes:
        return value
    try:
        return _first_written(value.translate(to_bytes).encode("latin_1").decode())
    except UnicodeDecodeError:
        return value
