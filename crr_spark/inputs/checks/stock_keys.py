"""The values that are written where a key is lacking."""

import base64
import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.checks.key_sample import matches
from crr_spark.inputs.columns.ids import BLANKS
from crr_spark.inputs.columns.loose_keys import loose_text

_NO_ONE = (
    r"(?i)^([^\pL\pN]+|#?n[/.][ad]\.?|s[/.][dni]\.?|<na>|x{3,}|9{9,}|none|null|missing|pending|refused"
    r"|unknown|(not|no|un)[ _-]?(known|available|recorded|given|stated|match(ed)?|id|data)|anonym\pL*"
    r"|desconocid[oa]|ignorad[oa]|no consta|sin (datos?|dni|documento|informaci[oó]n)|desconhecid[oa]|n[aã]o informado"
    r"|sem (cpf|documento|informa[cç][aã]o)|inconnue?|non renseign[eé]|unbekannt|keine angabe|sconosciuto|onbekend"
    r"|ukjent|okänd|nieznany|bilinmiyor|неизвестно|нет данных|невідомо|غير معروف|مجهول|अज्ञात|不明|不详|未知|미상)$"
)
_STOCK = (
    r"^(0|-1|-9|1{4,}|2{4,}|3{4,}|4{4,}|5{4,}|6{4,}|7{4,}|8{4,}|-?9+[789]|12345(6(7(8(90?)?)?)?)?|[a-z]|nn|na|unk|tbd"
    r"|test|blank|singleton|18991230|19000101|19700101|99991231)$"
)
_DIGEST_START = 10  # Characters. Digests are often cut short.
_HASHED_BLANKS = [
    written[:_DIGEST_START].lower()
    for blank in (*BLANKS, " ", "None", "<NA>", "N/A", "unknown", "Unknown", "UNKNOWN")
    for algorithm in ("sha1", "sha224", "sha256", "sha384", "sha512", "sha3_256", "md5")
    for digest in [hashlib.new(algorithm, blank.encode(), usedforsecurity=False).digest()]
    for written in (digest.hex(), base64.b64encode(digest).decode())
]


def names_no_one(text: pa.Array) -> np.ndarray:
    """For each value, whether it is a word such as UNKNOWN, or what a blank becomes when the keys are hashed."""
    start = pc.ascii_lower(pc.utf8_slice_codeunits(text, 0, _DIGEST_START))
    return matches(text, _NO_ONE) | np.array(pc.is_in(start, pa.array(_HASHED_BLANKS)))


def is_stock(text: pa.Array) -> np.ndarray:
    """For each value, whether it is one such as 0, -1 or x, which can also be someone's key."""
    return matches(loose_text(text, "dmy"), _STOCK)
