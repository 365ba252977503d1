"""The sizes past which a run is refused. docs/performance.md gives the reasons."""

from collections.abc import Sequence

from crr_spark.errors import Fault, InputError
from crr_spark.text.cures import Cure, ToFillIn

LISTS = 60  # A pattern is an int64, with a bit for each.
LISTS_FOR_ALL_PAIRS = 10
LISTS_FOR_NO_INTERACTION = 5
COVARIATES = 200
LEVELS = 50_000
GROUPS = 50_000
SEPARATE_GROUPS = 500
SAMPLE_CELLS = 1_000_000  # Under --weights: combinations of cluster and weight, which come to the driver.
COPIES = 200
ITERATIONS = 10**8  # Of a chain.
DRAWS = 4000  # As many as the sampler keeps.
IMPUTED = 60  # Columns. A person's blanks are an int64, with a bit for each.
PEOPLE = 10**15  # In a row.
ALL_PEOPLE = 10**18  # In the table, so that no sum of counts overflows 64 bits.


def check_lists(names: Sequence[str], most: int, reason: str) -> None:
    """Refuse more than `most` lists. `reason` opens the message."""
    if len(names) > most:
        finding = f"{reason}, and takes at most {most} lists, not {len(names)}. Merge the smallest with +."
        merged = [*names[: most - 1], "+".join(names[most - 1 :])]
        raise InputError(Fault(finding, Cure({"lists": merged}, when="For example")))


def check_separate(groups: int) -> None:
    """Refuse to fit too many groups one by one."""
    if groups > SEPARATE_GROUPS:
        finding = f"--separate would fit {groups:,} groups one by one; the limit is {SEPARATE_GROUPS}."
        sharing = Cure({"separate": False}, when="Otherwise", purpose="so that they share a model")
        raise InputError(Fault(f"{finding} Use coarser groups.", sharing))


def check_list_count(lists: int) -> None:
    """Refuse more lists than a pattern has bits for."""
    if lists > LISTS:
        fewer = Cure({"lists": ToFillIn("A,B+C")}, when="To pick or merge them")
        raise InputError(Fault(f"There are {lists:,} lists; the limit is {LISTS}.", fewer))
