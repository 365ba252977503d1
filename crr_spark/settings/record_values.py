"""The values that a person's row of the capture table can carry, besides their lists, count and variables.

Each is declared here once. Reading, checking, collapsing and sampling the rows go by these declarations.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from crr_spark.settings import Settings


class RecordValue(NamedTuple):
    column: str  # In the capture table.
    setting: str  # The value is carried when this setting is given.
    is_read: bool  # Whether the setting names the input's column that it comes from.
    in_training: bool  # Whether the sample that trains the models needs it.
    is_summed_by: bool  # Whether the executors sum by its values, which can be too many for the driver.
    # How its column is read: as a seeded hash with 0 for a blank, or as float64 with NaN for a blank.
    kind: Literal["identifier", "number"] = "identifier"

    def named_in(self, settings: "Settings") -> str:
        """The input's column that it is read from. A setting of the form LIST=COLUMN names the list too."""
        given = getattr(settings, self.setting)
        return given if isinstance(given, str) else given[0].rpartition("=")[2].strip()


# A hash that people who are listed together share, and 0 for someone who is alone.
CLUSTER = RecordValue("cluster", "together", is_read=True, in_training=True, is_summed_by=True)
# A hash of the id, which one person's periods share.
PERSON = RecordValue("person", "period", is_read=False, in_training=False, is_summed_by=True)
# How many people a sampled one stands for,
WEIGHT = RecordValue("sample_weight", "weights", is_read=True, in_training=True, is_summed_by=False, kind="number")
# and a hash of the stratum that they were drawn from.
STRATUM = RecordValue("sample_stratum", "strata", is_read=True, in_training=False, is_summed_by=False)

RECORD_VALUES = (CLUSTER, PERSON, WEIGHT, STRATUM)


def carried(settings: "Settings") -> list[RecordValue]:
    """The values that this run's records carry."""
    return [value for value in RECORD_VALUES if getattr(settings, value.setting)]
