import pandas as pd


def words(result):
    return " ".join(str(result).split())


def test_a_sound_answer_comes_first_then_its_assumption(run):
    result = run()
    low, high = result.interval
    assert result.summary().splitlines()[0] == f"Population: 2,100 (95% interval {low:,.0f} to {high:,.0f})"
    assert "being on list a makes someone neither more nor less likely to be on b" in words(result)
    assert "Warnings" not in words(result)


def test_a_weak_answer_leads_with_its_status_and_cause(run, table):
    result = run(table(both=1))
    cause = result.warnings[0]["message"]
    assert words(result).startswith("Status: weak.")
    assert words(result).index(f"Cause: {cause}") < words(result).index("Population:")
    assert words(result).count(cause) == 1


def test_an_unidentified_answer_is_a_lower_bound(run, table):
    lines = run(table(both=0)).summary().splitlines()
    assert lines[0] == "Population: at least 1,000"
    assert lines[1].startswith("Status: not_identified.")


def test_an_interval_without_an_upper_end_says_so(run, table):
    assert "at least 900, with no upper end" in words(run(table(only_b=0)))


def test_every_section_is_there(full):
    text, document = words(full), full.to_dict()
    for title in ("By sex", "By pair and method", "Completeness", "F minus M", "odds ratio", "Along age"):
        assert title in text
    assert f"chi-squared {document['pair_agreement']['statistic']:.1f} on 2 df" in text
    assert "{log_loss:.4f} {constant_log_loss:.4f}".format(**document["models"][0]) in text
    assert all(notice["code"] in text for notice in full.warnings)


def test_imputed_copies_are_reported(run, table):
    result = run(pd.concat([table(copy=1), table(both=250, copy=2)]), replicate="copy")
    share = result.to_dict()["imputation"]["variance_share"]
    assert f"2 copies are pooled. They add {share:.1%} of the variance." in words(result)


def test_no_interaction_is_put_in_words(run):
    patterns = pd.DataFrame({"p": [f"{code:03b}" for code in range(1, 8)], "n": range(700, 0, -100)})
    text = words(run(patterns, lists=None, pattern="p", assumption="no-interaction"))
    assert "1, 2 and 3 have no 3-way interaction" in text


def test_thousands_of_groups_are_cut_to_the_largest(many_groups):
    assert len(many_groups.summary().splitlines()) < 70
    assert "site 1999" in words(many_groups)
    assert "of 2,000 groups" in words(many_groups)


def test_control_characters_cannot_reach_the_terminal(hostile):
    assert "\x1b" not in hostile.summary()
    assert "\\x1b[2Jwiped" in hostile.summary()
