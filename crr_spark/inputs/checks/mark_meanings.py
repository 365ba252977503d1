"""Whether a blank or a mark among the keys means 'matched to no one' or 'unknown'. The two give different estimates.

A source that marks its unmatched records has no other lone record, which is one whose key no other record has.
"""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from crr_spark.engines.table import Constant, extend
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.columns.keys import KEYLESS, UNMATCHED
from crr_spark.inputs.columns.tally import listed
from crr_spark.text.cures import Adding, Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded, listing

_FEWEST_LONE = 5  # Records, which must also be
_LONE_SHARE = 0.02  # this share of the source's.
_FEWEST_LINKED = 10  # Records of a source, for it to be telling that none is lone.
_MATERIAL = 0.02  # Marked records, as a share of their source's.
_IF_UNMATCHED = "If it means 'matched to no one'"
_IF_UNKNOWN = "If it means that the key is unknown"


def cures_for_marks(
    values: Sequence[str], ids: Collection[int], evidence: Evidence, for_unmatched: Mapping[str, object] | None
) -> list[Cure]:
    """The meanings that the records with these `ids` allow. `for_unmatched` is what else --unmatched needs, or None."""
    unknown = Cure({"missing": Adding(*values), "skip_blank_keys": True}, when=_IF_UNKNOWN)
    if for_unmatched is None or not evidence.settings.entity:
        return [unknown]
    unmatched = Cure({**for_unmatched, "unmatched": Adding(*values)}, when=_IF_UNMATCHED)
    records = evidence.sample.records
    is_marked = records["id"].isin(ids)
    sources = _lone_records(records[~is_marked], evidence)
    if is_marked.any():  # The sample leaves out a key that would swamp it.
        sources = sources[sources.index.isin(records["source"][is_marked])]
    if sources.empty:
        return [unmatched, unknown]
    if sources["keeps_lone"].all():
        return [unknown]
    return [unmatched] if sources["all_linked"].all() else [unmatched, unknown]


def misread_marks(evidence: Evidence) -> list[InputNotice]:
    """Under --unmatched or --skip-blank-keys, where the records bear out the other."""
    settings = evidence.settings
    if not (settings.entity and (settings.unmatched or settings.skip_blank_keys)):
        return []
    sources = _lone_records(evidence.sample.records, evidence)
    if settings.unmatched:
        suspects = _with_marks(sources[sources["keeps_lone"]], UNMATCHED, evidence)
        finding = (
            "unmatched records have keys of their own, so those that --unmatched names seem to have unknown keys. "
            "Counting each as a person on one list raises the estimate."
        )
        marks = Adding(*(value for value in settings.unmatched if folded(value) != "blank"))
        cure = Cure({"unmatched": None, "missing": marks, "skip_blank_keys": True}, when="To set them aside")
    else:
        suspects = _with_marks(sources[sources["all_linked"]], KEYLESS, evidence)
        finding = (
            "every record with a key is linked to another, so those with none seem to be the unmatched ones. "
            "Setting them aside lowers the estimate."
        )
        cure = Cure({"skip_blank_keys": None, "unmatched": Adding("blank")}, when="To count each as a person")
    if not suspects:
        return []
    message = f"In {listing(suspects, 5)}, {finding}"
    return [InputNotice("unmatched_or_unknown", message, f"In a source, {finding}", weakens=True, cures=[cure])]


def _lone_records(records: pd.DataFrame, evidence: Evidence) -> pd.DataFrame:
    """By source: its `size`, whether it `keeps_lone` records under their own keys, and whether it is `all_linked`."""
    sources = (~records.duplicated("id", keep=False)).groupby(records["source"]).agg(["sum", "size"])
    # Each row that --where drops may leave its partner lone.
    filtered = evidence.reading.source.filtered
    lone = sources["sum"] - (filtered.dropped * evidence.sample.share if filtered else 0)
    return sources.assign(
        keeps_lone=(lone >= _FEWEST_LONE) & (lone > _LONE_SHARE * sources["size"]),
        all_linked=(sources["sum"] == 0) & (sources["size"] >= _FEWEST_LINKED),
    )


def _with_marks(sources: pd.DataFrame, stand_in: int, evidence: Evidence) -> list[str]:
    """The names of those sources in which enough records have this stand-in for an id. It costs a scan."""
    if sources.empty:
        return []
    sample = evidence.sample
    rows = listed(evidence.reading.rows).between("id", stand_in, stand_in).between("copy", 0, 0)
    found = extend(rows, {"records": Constant(1)}).collapse(["source"], ["records"]).collect().to_pandas()
    marked = found.set_index("source")["records"].reindex(sources.index, fill_value=0)
    return sorted(
        sample.source_names[code] for code in sources.index[marked > _MATERIAL * sources["size"] / sample.share]
    )
