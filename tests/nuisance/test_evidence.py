"""A run chooses its trees from all its folds together."""

import numpy as np
import pytest

from crr_spark.nuisance.evidence import Evidence, Verdict, verdict


def fold(*shared, information=2000, alike=1):
    return Evidence(np.array(shared, float), np.ones(len(shared)), information, alike)


def test_one_lucky_fold_does_not_earn_trees():
    assert verdict([fold(1.5, 2, 3, 4)]).trees == 40
    assert verdict([fold(1.5, 2, 3, 4), fold(-0.7), fold(-0.6)]) == Verdict(0, 0)


def test_faint_evidence_in_every_fold_does():
    assert verdict([fold(0.7, 1, 1.5)] * 15).trees == 20


@pytest.mark.parametrize("sign", [1, -1])
def test_an_error_of_the_unexpected_sign_must_be_clear(sign):
    assert verdict([fold(sign, 2 * sign, 3 * sign, alike=sign)]).trees == 20
    assert verdict([fold(sign, 2 * sign, 3 * sign, alike=-sign)]).trees == 0
    assert verdict([fold(2 * sign, 3 * sign, 4 * sign, alike=-sign)]).trees == 20


def test_a_large_table_needs_clear_evidence():
    assert verdict([fold(1, 2, 3, information=200_000)]).trees == 0
    assert verdict([fold(2, 3, 4, information=200_000)]).trees == 20


def test_the_allowance_goes_by_what_the_trees_were_still_finding():
    assert verdict([fold(9, 10, 10, 10, 10)]) == Verdict(80, 0)
    assert verdict([fold(4, 6, 8, 10, 12)]).unfinished > verdict([fold(9, 10, 11, 11.5, 12)]).unfinished > 0
