import math
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, chi2

from varstream.validation import basel
from varstream.validation.backtests.coverage import coverage
from varstream.validation.hits import Hits, Transitions, is_hit


def verdicts(sequence, confidence):
    hits = Hits.of(sequence)
    return coverage(hits.days, hits.exceptions, hits.transitions, confidence)


def test_matlabs_documented_example():
    found = coverage(1043, 57, Transitions(932, 53, 53, 4), 0.95)
    assert [round(each.statistic, 5) for each in found] == [0.46147, 0.25866, 0.72013]
    expected = chi2.sf([0.46147, 0.25866, 0.72013], [1, 1, 2])
    assert [each.p_value for each in found] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("exceptions", "statistic"), [(0, 5.025168), (3, 0.094940)])
def test_kupiec_in_a_year_at_99_percent(exceptions, statistic):
    year = [True] * exceptions + [False] * (250 - exceptions)
    assert round(verdicts(year, 0.99).kupiec.statistic, 6) == statistic


@pytest.mark.parametrize("hits", [[False], [True], [False] * 249 + [True], [True] * 250])
def test_degenerate_sequences_give_finite_statistics(hits):
    for statistic, p_value in verdicts(hits, 0.99):
        assert math.isfinite(statistic)
        assert 0 <= p_value <= 1


def test_the_promised_rate_gives_no_evidence():
    kupiec = verdicts([day % 20 == 0 for day in range(4000)], 0.95).kupiec
    assert kupiec.statistic == pytest.approx(0, abs=1e-9)


@given(st.lists(st.booleans(), max_size=60))
def test_the_packed_counts_are_those_of_the_days(sequence):
    hits, pairs = Hits.of(sequence), Counter(pairwise(sequence))
    assert (hits.days, hits.exceptions) == (len(sequence), sum(sequence))
    assert hits.transitions == (pairs[0, 0], pairs[0, 1], pairs[1, 0], pairs[1, 1])


def test_a_loss_equal_to_the_var_is_no_hit():
    assert not is_hit(-0.02, 0.02)
    assert is_hit(-0.0200001, 0.02)
    assert is_hit(0.005, -0.01)


@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.975, 0.99, 0.995])
def test_zones_begin_at_the_binomial_quantiles(confidence):
    assert basel.limits(confidence) == tuple(binom.ppf([0.95, 0.9999], 250, 1 - confidence))


def test_at_97_5_percent_yellow_begins_at_11_and_red_at_17():
    zones = [basel.zone(count, 0.975) for count in (10, 11, 16, 17)]
    assert zones == ["green", "yellow", "yellow", "red"]
    assert basel.multiplier(11, 0.975) is None
