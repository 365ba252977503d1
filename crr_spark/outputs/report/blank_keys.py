"""In words: what each reading of the records with no key gives."""

from crr_spark.outputs import views
from crr_spark.outputs.formatting import people
from crr_spark.outputs.report.section import Section
from crr_spark.schema import Document


def readings(document: Document) -> Section | None:
    whole = next((entry for entry in document.get("blank_keys", []) if not entry["group"]), None)
    if not whole or whole["if_lost_by_record"] is None:
        return None
    notes = [
        f"If keys were lost record by record, the population is {people(whole['if_lost_by_record'])}, as shown.",
        f"If some people have no key on any list, and are listed as often as others, it is "
        f"{people(whole['if_people_have_none'])}.",
        "The data cannot tell which, so each interval spans both.",
        "It also allows for those people being listed half as often.",
    ]
    if document["settings"].get("min_cell") and not views.rounding_step(document):
        notes.append("The second rests on a count that is rounded up.")
    return Section("Records with no key", notes)
