"""Records that are on several lists at once: by a cell that names several sources, or by a source in two lists."""

from collections.abc import Collection, Iterator

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import Sample, source_sizes
from crr_spark.inputs.shapes.source_cells import source_cells
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing

_HARDLY_ANY = 0.02  # Of a source's people.


def on_several_lists(evidence: Evidence) -> Iterator[InputNotice]:
    """A label that stands for several lists is a person's only one. A source's people also turn up in the others."""
    settings = evidence.settings
    if not settings.source:
        return
    sizes = source_sizes(evidence.reading)
    cells = source_cells(list(sizes["name"]), settings)
    sizes = sizes[sizes["pattern"] > 0]
    several = {code: cells[name] for code, name in sizes["name"].items() if len(cells[name].sources) > 1}
    unusual = [code for code, cell in several.items() if not cell.is_plain]
    doubtful = [code for code in unusual if _has_other_records(evidence.sample, code, sizes.index)]
    if several:
        yield _in_one_cell(settings.source, list(sizes["name"][doubtful or list(several)]), bool(doubtful))
    for code, pattern in sizes["pattern"].items():
        is_shared = code not in several and int(pattern).bit_count() > 1
        if is_shared and _has_other_records(evidence.sample, code, sizes.index):
            harm = (
                "is in two lists, so each of its people counts as an overlap. That suits a label such as 'both', "
                "but these people have records in other sources too. Name it in one list only."
            )
            message = f"The source {sizes['name'][code]!r} {harm}"
            yield InputNotice("source_in_two_lists", message, f"A source {harm}", weakens=True)


def _in_one_cell(column: str, values: list[str], is_doubtful: bool) -> InputNotice:
    reading = "were read as several sources each, so those records are on each one's list."
    message = f"In {column!r}, the values {listing(list(map(repr, values)), 3)} {reading}"
    public_message = f"In {column!r}, some values {reading}"
    if not is_doubtful:
        return InputNotice("sources_in_one_cell", message, public_message)
    doubt = " But their people have other records too, as they would if these were sources of their own."
    cure = Cure({"lists": ToFillIn("A,B,C")}, when="If they are, name each whole")
    return InputNotice("sources_in_one_cell", message + doubt, public_message + doubt, weakens=True, cures=[cure])


def _has_other_records(sample: Sample, source: int, listed: Collection[int]) -> bool:
    records = sample.records
    is_own = records["source"] == source
    own = records.loc[is_own, sample.person].drop_duplicates()
    others = records.loc[~is_own & records["source"].isin(listed), sample.person].drop_duplicates()
    return len(own.merge(others)) > _HARDLY_ANY * len(own)
