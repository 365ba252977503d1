"""Program MARK's .inp files. A record is a capture history, a count for each group, any covariates and a semicolon.

Inside an archive or a folder, or when compressed, such a file needs --pattern history --count count.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.formats.character_sets import to_utf8
from crr_spark.inputs.formats.faults import empty
from crr_spark.inputs.formats.headers import EXACT_FLOATS, Keep
from crr_spark.inputs.formats.notes import with_notices
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.text.cures import Cure, Removing
from crr_spark.text.notices import InputNotice

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_STATED_GROUPS = re.compile(r"count1(\+count\d+)*")
_ADVICE = "Write each record as a history, its counts, any covariates and a semicolon, as in: 0110 12;"


def read_mark(name: str, data: bytes, options: ReadOptions, keep: Keep) -> pa.Table:
    """The columns history and count, `group` if there are several, and covariate1, covariate2 and so on."""
    if not (options.pattern and options.count):
        cure = Cure({"pattern": options.pattern or "history", "count": options.count or "count"})
        raise InputError(Fault(f"{name} holds capture histories and their counts, and is read only as those.", cure))
    histories, numbers = _parse(name, to_utf8(name, data, options.encoding)[0].decode())
    groups, notices = _groups(name, histories, numbers, options.count)
    counts = numbers[:, :groups]
    covariates = numbers[:, groups:]

    # A row for each record and group. With several groups, a zero only says that the record is another group's.
    records, group = np.nonzero((counts != 0) | (groups == 1))
    columns = {options.pattern: pa.array(histories[records].tolist()), options.count: np.abs(counts[records, group])}
    if groups > 1:
        columns["group"] = group + 1
    columns |= {f"covariate{number}": values[records] for number, values in enumerate(covariates.T, 1)}
    return with_notices(pa.table(columns), notices + _losses(name, histories, counts))


def _parse(name: str, text: str) -> tuple[NDArray[np.str_], NDArray[np.float64]]:
    """The histories, and the numbers after them: a row for each record."""
    histories: list[str] = []
    numbers: list[list[float]] = []
    for line, (history, *fields) in _records(name, text):
        if not fields or not all(field == "." or _NUMBER.fullmatch(field) for field in fields):
            raise InputError(f"{name}, line {line}, is not a history followed by numbers. {_ADVICE}")
        if numbers and len(fields) != len(numbers[0]):
            raise InputError(
                f"{name}, line {line}, has {len(fields) + 1} fields where the first record has "
                f"{len(numbers[0]) + 1}. {_ADVICE}"
            )
        histories.append(history)
        numbers.append([np.nan if field == "." else float(field) for field in fields])
    if not histories:
        raise empty(name)
    return np.array(histories), np.array(numbers)


def _records(name: str, text: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its fields. A record may go on over several lines, or share one."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    line_ends_record = ";" not in text
    start = 0
    fields: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if "/*" in line:
            raise InputError(f"{name}, line {number}, opens a comment that does not close. End it with */.")
        words = line.replace(";", " ; ").split() + [";"] * line_ends_record
        if len(fields) > 1 and len(words) > 1 and re.fullmatch(f"[01]{{{len(fields[0])}}}", words[0]):
            raise InputError(f"{name}, line {start}, has no semicolon before the next history. {_ADVICE}")
        for word in words:
            if word != ";":
                start = start if fields else number
                fields.append(word)
            elif fields:
                yield start, fields
                fields = []
    if fields:
        raise InputError(f"{name}, line {start}, has no semicolon. Add it, or copy the file again if it was cut short.")


def _groups(
    name: str, histories: NDArray[np.str_], numbers: NDArray[np.float64], count: str
) -> tuple[int, list[InputNotice]]:
    """How many of the numbers are counts. The file does not say, so --count may: count1+count2 is two groups."""
    width = numbers.shape[1]
    if _STATED_GROUPS.fullmatch(count):
        groups = count.count("+") + 1
        if groups > width:
            raise InputError(f"--count names {groups} groups, but {name} has only {width} after each history.")
        return groups, []
    if width == 1:
        return 1, []
    groups, certain = _likely_groups(histories, numbers)
    reading = f"the counts of groups 1 to {groups}" if groups > 1 else "a count"
    reading += ", then covariates" if groups < width else ""
    message = f"In {name}, the numbers after each history are read as {reading}."
    if not certain:
        message += " The file does not show that this is right."
    cures = [_stating_groups(groups, when="To confirm this reading")]
    if groups > 1:
        cures.append(_stating_groups(1, when="If only the first is a count"))
    if groups < _whole_columns(numbers):
        cures.append(_stating_groups(groups + 1, when=f"If the first {groups + 1} are counts"))
    return groups, [InputNotice("mark_groups", message, message, weakens=not certain, cures=tuple(cures))]


def _stating_groups(groups: int, when: str) -> Cure:
    count = "+".join(f"count{number}" for number in range(1, groups + 1))
    if groups > 1:
        return Cure({"count": count}, when=when)
    # One count makes no column of groups. Nothing is changed in a setting that does not name it.
    without_groups = dict.fromkeys(("by", "covariates", "categorical"), Removing("group"))
    return Cure({"count": count, **without_groups}, when=when)


def _whole_columns(numbers: NDArray[np.float64]) -> int:
    """How many of the numbers could be counts, which come first and are whole. `numbers` is [record, field]."""
    with np.errstate(invalid="ignore"):
        is_whole = ((numbers % 1 == 0) & (np.abs(numbers) < EXACT_FLOATS)).all(axis=0)
    return int(np.cumprod(is_whole).sum())


def _likely_groups(histories: NDArray[np.str_], numbers: NDArray[np.float64]) -> tuple[int, bool]:
    """The number of groups, and whether the records leave no real doubt of it."""
    most = _whole_columns(numbers)
    if most <= 1:
        return 1, True
    for groups in range(1, most + 1):
        counts = numbers[:, :groups]
        one_group_each = (np.count_nonzero(counts, axis=1) == 1).all()
        if one_group_each and (groups > 1 or (np.abs(counts) == 1).all()):
            return groups, True
    # A summary gives each history once, or once more for its losses. It has no place for an animal's covariates.
    kinds = {(history, min(counts) < 0) for history, counts in zip(histories, numbers[:, :most], strict=True)}
    is_summary = len(kinds) == len(histories)
    return (most, most == numbers.shape[1]) if is_summary else (1, False)


def _losses(name: str, histories: NDArray[np.str_], counts: NDArray[np.float64]) -> list[InputNotice]:
    """A negative count is of animals that were not released. That matters only if a later occasion missed them."""
    lost = np.where(counts < 0, -counts, 0).sum(axis=1)
    if not lost.any():
        return []
    early = int(lost[np.char.endswith(histories, "0")].sum())
    public_message = (
        f"Negative counts in {name} stand for animals that were caught and not released. They count as observed."
    )
    if not early:
        return [InputNotice("losses_on_capture", public_message, public_message)]
    effect = (
        "left before the last occasion and could not be caught again, which makes the estimate too high. "
        "Take those records out, and add their number to the estimate."
    )
    return [
        InputNotice(
            "losses_on_capture", f"{public_message} {early:,} {effect}", f"{public_message} Some {effect}", weakens=True
        )
    ]
