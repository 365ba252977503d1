"""Keys are judged by how their records behave, and each cure that is offered ends in the right number or a warning.

Unless a test says otherwise, lists of 120 and 90 share 30, so the population is 360.
"""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import crr_spark
from crr_spark.inputs.columns.ids import id_text
from crr_spark.text.notices import SUSPICIONS

PEOPLE = {"a": range(120), "b": range(90, 180)}
LONG = {"entity": "person", "source": "source"}
FIT = {"repeats": 1, "folds": 2, "learner": "logistic"}
EITHER_ENGINE = pytest.mark.parametrize(
    "engine", ["local", pytest.param("spark", marks=pytest.mark.slow)], indirect=True
)


def lists(in_a, in_b=None, added=(), columns=("code",)):
    """Each list's keys, from each person's number. Both lists also get the keys in `added`."""
    spellings = {"a": in_a, "b": in_b or in_a}
    return {name: pd.DataFrame([*map(spellings[name], own), *added], columns=columns) for name, own in PEOPLE.items()}


def stacked(inputs):
    return pd.concat([rows.assign(source=name) for name, rows in inputs.items()]).rename(columns={"code": "person"})


def suspicions(result):
    return {warning["code"]: warning for warning in result.warnings if warning["code"] in SUSPICIONS}


def assert_right(result, population=360):
    assert (result.status, result.population) == ("ok", pytest.approx(population))


def assert_cured(data, options, code, population=360):
    found = crr_spark.estimate(data, **options)
    assert (found.status, list(suspicions(found))) == ("weak", [code])
    assert_right(crr_spark.estimate(data, **options | suspicions(found)[code]["cure"]), population)


def described(seed, errors=0.0, own_numbers=False):
    """Records with an age, a sex, a rare flag, and a ward that belongs to the record."""
    random = np.random.default_rng(seed)
    people = pd.DataFrame(
        {"code": range(180), "age": random.integers(0, 90, 180), "sex": random.choice(["F", "M"], 180)}
    )
    inputs = {}
    for name, own in PEOPLE.items():
        rows = people.loc[own]
        size = len(rows)
        inputs[name] = rows.assign(
            code=random.permutation(size) if own_numbers else rows["code"],
            age=rows["age"] + random.integers(-3, 4, size) * (errors > 0),
            sex=rows["sex"].mask(random.random(size) < errors, rows["sex"].map({"F": "M", "M": "F"})),
            rare=random.random(size) < 0.06,
            ward=random.choice(list("pqrs"), size),
        )
    return inputs


@EITHER_ENGINE
def test_lists_that_number_their_own_people(engine):
    inputs = described(0, own_numbers=True)
    found = crr_spark.estimate(inputs, key="code", covariates="age,sex", engine=engine, **FIT)
    links = inputs["a"].merge(inputs["b"], on="code")
    figure = f"sex is equal for {(links['sex_x'] == links['sex_y']).mean():.0%} of 90 links"
    assert (found.status, list(suspicions(found))) == ("weak", ["links_by_chance"])
    assert figure in suspicions(found)["links_by_chance"]["message"]


@pytest.mark.parametrize(
    "options", [{"by": "sex"}, {"by": "ward"}, {"by": "sex", "merge": "sex=prefer:a", "min_cell": 3}]
)
def test_a_group_shows_it_too(options):
    warning = suspicions(crr_spark.estimate(described(1, own_numbers=True), key="code", **options))["links_by_chance"]
    assert "cure" not in warning
    assert ("%" in warning["message"]) == ("min_cell" not in options)


@pytest.mark.parametrize("options", [{"by": "sex"}, {"by": "rare"}, {"covariates": "age", "by": "ward", **FIT}])
def test_real_links_with_many_errors_pass(options):
    for seed in range(4):
        assert "links_by_chance" not in suspicions(crr_spark.estimate(described(seed, 0.1), key="code", **options))


def named(n):
    return (f"Ana{n}", "Singleton" if n == 100 else "Blank" if n == 101 else f"Ruiz{n}", "-" if n % 3 else "Luz")


@EITHER_ENGINE
def test_a_name_or_a_common_part_is_no_placeholder(engine):
    inputs = lists(named, columns=["first", "last", "middle"])
    assert_right(crr_spark.estimate(inputs, key="first,last,middle", engine=engine))
    assert_right(crr_spark.estimate(inputs, key="last", engine=engine))


@pytest.mark.parametrize("last", ["UNKNOWN", "X"])
def test_the_cure_for_a_whole_key_spares_its_common_part(last):
    inputs = lists(named, added=[("UNKNOWN", last, "-")], columns=["first", "last", "middle"])
    assert_cured(inputs, {"key": "first,last,middle"}, "placeholder_key")


def test_a_part_whose_records_never_link():
    inputs = lists(named, columns=["first", "last", "middle"])
    for name, rows in inputs.items():
        nameless = pd.DataFrame({"first": [f"{name}{n}" for n in range(50)], "last": "Ignorado", "middle": "-"})
        inputs[name] = pd.concat([rows, nameless])
    warning = suspicions(crr_spark.estimate(inputs, key="first,last,middle"))["placeholder_key"]
    assert warning["cure"] == {"missing": ["Ignorado"], "skip_blank_keys": True}


@EITHER_ENGINE
def test_serial_numbers_that_restart_at_each_site(engine):
    """Each list covers 80% of one site and 20% of the other, and sees people at its own site several times."""
    site, serial = np.divmod(np.arange(3000), 1500)
    people = pd.DataFrame({"site": np.array(["N", "S"])[site], "serial": serial})
    random = np.random.default_rng(0)
    inputs = {
        name: people[random.random(3000) < np.array(rates)[site]]
        for name, rates in (("a", (0.8, 0.2)), ("b", (0.2, 0.8)))
    }
    inputs["a"] = pd.concat([inputs["a"], inputs["a"].query("site == 'N'")])
    assert crr_spark.estimate(inputs, key="site,serial", by="site", engine=engine).status == "ok"


def digest(value, algorithm="sha256"):
    return hashlib.new(algorithm, str(value).encode()).hexdigest()


@EITHER_ENGINE
@pytest.mark.parametrize("blank", [digest(""), digest("nan", "md5").upper(), digest("", "sha1")[:16]])
def test_the_hash_of_a_blank(blank, engine):
    assert_cured(lists(digest, added=[blank]), {"key": "code", "engine": engine}, "placeholder_key")


def test_a_placeholder_that_no_vocabulary_holds():
    salted = lists(digest, added=[digest("salt")] * 3)
    for inputs in (salted, lists("C{}".format, added=["haijulikani"] * 2)):
        message = suspicions(crr_spark.estimate(inputs, key="code"))["placeholder_key"]["message"]
        assert "row 121 " in message
        assert inputs["a"]["code"].iloc[-1] not in message


def clusters(n):
    """As Splink names them, after the first record of each."""
    return f"input_0-__-{n}" if n < 120 else f"input_1-__-{n - 120}"


@EITHER_ENGINE
def test_clusters_whose_numbers_run_together_stay_apart(engine):
    records = stacked(lists(clusters))
    assert_right(crr_spark.estimate(records, **LONG, engine=engine))
    assert_cured(records, LONG | {"loose_keys": True, "engine": engine}, "loose_keys_merge_people")


def test_keys_that_one_source_keeps_apart_stay_apart():
    inputs = lists(lambda n: f"{'kK'[n % 2]}{n // 2}")
    assert_right(crr_spark.estimate(inputs, key="code"))
    assert_cured(inputs, {"key": "code", "loose_keys": True}, "loose_keys_merge_people")


def test_loose_keys_are_not_offered_where_they_would_also_merge_strangers():
    inputs = lists(lambda n: f"k{n}" if n > 3 else f"K{n + 10}", "K{}".format)
    warning = suspicions(crr_spark.estimate(inputs, key="code"))["keys_nearly_match"]
    assert "--loose-keys" not in warning["message"]


def test_a_source_that_repeats_people_may_vary_their_spelling():
    inputs = lists("k{}".format, lambda n: f"{'kK'[n % 2]}{n}")
    inputs["a"] = pd.concat([inputs["a"], pd.DataFrame({"code": ["k1", "k2", "k3", "K4", "K5"]})])
    assert_cured(inputs, {"key": "code"}, "keys_nearly_match")


def tag(n):
    return f"982.{410_000_000 + 25 * n}"


@EITHER_ENGINE
def test_a_decimal_key_that_lost_its_last_zeros(engine):
    inputs = lists(tag, lambda n: float(tag(n)))
    assert "last zeros" in suspicions(crr_spark.estimate(inputs, key="code"))["keys_nearly_match"]["message"]
    assert_cured(inputs, {"key": "code", "engine": engine}, "keys_nearly_match")


def test_so_with_a_decimal_comma():
    inputs = lists(lambda n: tag(n).replace(".", ","), lambda n: tag(n).replace(".", ",").rstrip("0"))
    assert_cured(inputs, {"key": "code"}, "keys_nearly_match")


def test_so_with_two_decimal_places():
    inputs = lists(lambda n: f"{100 + n / 20:.2f}", lambda n: round(100 + n / 20, 2))
    assert_cured(inputs, {"key": "code"}, "keys_nearly_match")


def test_last_zeros_that_matter_are_kept():
    assert_right(crr_spark.estimate(lists(lambda n: {0: "7.1", 179: "7.10"}.get(n, f"{n + 10}.2")), key="code"))
    assert_right(crr_spark.estimate(lists(lambda n: f"{n // 12}.{n % 12 + 1}"), key="code"))
    assert_right(crr_spark.estimate(lists(tag, lambda n: tag(n).replace(".", "")), key="code", loose_keys=True))


NAMES = ["Muñoz", "García", "Lefèvre à", "Şahin", "Łukasz", "Иванов", "Nguyễn", "محمد", "李明"]


@EITHER_ENGINE
def test_accents_that_were_encoded_twice(engine):
    def name(n):
        return f"{NAMES[n % len(NAMES)]} {n}"

    inputs = lists(name, lambda n: name(n).encode().decode("latin_1"))
    assert_right(crr_spark.estimate(inputs, key="code", engine=engine))


def test_garbled_text_is_restored_and_sound_text_is_left():
    garbled = ["Peña".encode().decode(encoding) for encoding in ("cp1252", "cp1250", "cp1251", "mac_roman")]
    assert id_text(pa.array([*garbled, garbled[0].encode().decode("cp1252")])).to_pylist() == ["Peña"] * 5
    sound = [*NAMES, "SÃO JOÃO", "VÍŠEK", "PÓŁTORAK", "JOSÉ’S", "d’école", "Åsa", "Сёмин"]
    assert id_text(pa.array(sound)).to_pylist() == sound


@pytest.mark.parametrize("mark", ["?", "??", "\ufffd"])
def test_letters_that_were_lost_are_named(mark):
    inputs = lists("Peña {}".format, lambda n: f"Pe{mark if n % 2 else 'ñ'}a {n}")
    assert "15 pair(s)" in suspicions(crr_spark.estimate(inputs, key="code"))["keys_nearly_match"]["message"]


@EITHER_ENGINE
@pytest.mark.parametrize("heading", ["#adm2+code", "code", "\ufeffCode"])
def test_a_header_or_a_row_of_tags_among_the_records(heading, engine, tmp_path):
    for name, rows in lists(str, added=[heading]).items():
        rows.assign(place="east").to_csv(tmp_path / f"{name}.csv", index=False)
    assert_cured(sorted(tmp_path.iterdir()), {"key": "code", "engine": engine}, "header_as_record")


def test_a_header_under_its_former_name():
    inputs = lists(str, added=["nr"], columns=["nr"])
    assert_cured(inputs, {"key": "code", "rename": "nr=code"}, "header_as_record")


def test_a_header_in_long_form_is_no_list():
    records = pd.concat([stacked(lists(str)), pd.DataFrame({"person": ["person"], "source": "source"})])
    assert_cured(records, LONG, "header_as_record")
    public = crr_spark.estimate(lists(str, added=["#id"]), key="code", where="code != 7", min_cell=3)
    assert "code != 7 and code != VALUE" in suspicions(public)["header_as_record"]["message"]


def test_keys_that_are_all_written_as_tags_are_keys():
    assert_right(crr_spark.estimate(lists(lambda n: f"#k{chr(97 + n // 26)}{chr(97 + n % 26)}"), key="code"))


@EITHER_ENGINE
def test_the_wrong_meaning_for_a_blank_is_noticed(engine):
    options = LONG | {"engine": engine}
    unknown = stacked(lists(str, added=[None] * 5))
    assert_cured(unknown, options | {"unmatched": "blank"}, "unmatched_or_unknown")
    unmatched = stacked(lists(str, lambda n: str(n) if n < 120 else None))  # The list b was looked up in a.
    assert_cured(unmatched, options | {"skip_blank_keys": True}, "unmatched_or_unknown")


def test_only_the_meaning_that_the_records_bear_out_is_offered():
    def advice(inputs):
        return suspicions(crr_spark.estimate(stacked(inputs), **LONG))["placeholder_key"]["message"]

    assert "--unmatched" not in advice(lists(str, added=["-1"] * 5))
    assert "--missing" not in advice(lists(lambda n: str(n) if 90 <= n < 120 else "-1"))


def in_b(change):
    """A damage that rewrites a random half of the keys on the list b."""

    def damage(records, random):
        chosen = (records["source"] == "b") & (random.random(len(records)) < 0.5)
        return records.assign(person=records["person"].mask(chosen, records["person"].map(change, na_action="ignore")))

    return damage


def with_rows(key, times):
    return lambda records, random: pd.concat([records, pd.DataFrame({"person": key, "source": ["a", "b"] * times})])


def with_unmatched_as(mark):
    return lambda records, random: records.assign(
        person=records["person"].where(records.duplicated("person", keep=False), mark)
    )


DAMAGES = [
    [
        with_unmatched_as("0"),
        with_unmatched_as(None),
        with_rows("n/a", 4),
        with_rows(None, 4),
        with_rows(digest(""), 2),
    ],
    [in_b(str.upper), in_b(lambda key: key.encode().decode("latin_1")), in_b(lambda key: key.replace("-", " 0"))],
    [with_rows("person", 1), with_rows("#code", 1), lambda records, random: records],
]


def ends(records, options, steps=5):
    """The results at which following every cure ends."""
    try:
        result = crr_spark.estimate(records, **options)
        cures = [warning["cure"] for warning in suspicions(result).values() if "cure" in warning]
    except crr_spark.InputError as error:
        result, cures = None, error.cures
    assert steps, "The cures go round in a circle."
    return [end for cure in cures for end in ends(records, options | cure, steps - 1)] if cures else [result]


@pytest.mark.parametrize("seed", range(10))
def test_following_every_cure_for_several_damages_ends_in_the_right_number(seed):
    random = np.random.default_rng(seed)
    records = stacked(lists("año-{}".format)).reset_index(drop=True)
    for kinds in DAMAGES:
        records = kinds[random.integers(len(kinds))](records, random).reset_index(drop=True)
    for result in ends(records, LONG):
        assert_right(result)
