"""Totals that are not the sum of their parts throughout, and ordinary series that resemble them."""

import numpy as np
import pytest

from tests.hts_core.totals.tables import answered, is_quiet, quantities, read, table_of, total

VALUES = quantities(0, 4, 60)
PARTS, SUM, TIME = dict(zip("abcd", VALUES, strict=True)), VALUES.sum(axis=0), np.arange(60)
NOISE = np.random.default_rng(1).uniform(-1, 1, 60)


@pytest.mark.parametrize(
    ("label", "times"),
    [
        ("All industries", 1.3 + 0.05 * NOISE),
        ("All ages", 2.2 + 0.1 * NOISE),
        ("Sverige", np.where(TIME < 24, 1.05, 1)),
        ("Sverige", np.where(TIME < 40, 1.4, 1)),
        ("Sverige", 1.04 + 0.008 * NOISE),
        ("Sverige", 1.09 + 0.008 * NOISE),
    ],
)
def test_a_likely_total_above_its_parts_is_a_question(label, times):
    published = (SUM * times).round()
    table = table_of(PARTS | {label: published})
    history = read(table)
    assert [question.answer for question in history.questions] == [{"total_labels": [label]}]
    np.testing.assert_array_equal(total(answered(table, history)), published)


def test_all_industries_beside_one_industry_is_a_question():
    assert read(table_of({"a": PARTS["a"], "All industries": SUM})).questions


@pytest.mark.parametrize("times", [1.3, 2.2])
def test_a_total_of_all_gets_a_remainder_and_is_not_said_to_match(times):
    published = (SUM * (times + 0.05 * NOISE)).round()
    history = read(table_of(PARTS | {"Total, all industries": published}))
    np.testing.assert_array_equal(total(history), published)
    assert is_quiet(history)
    assert "exceed their parts" in str(history.notes)
    assert "match their parts" not in str(history.notes)


@pytest.mark.parametrize(
    ("label", "times"), [("All other", 2), ("Total, all other", 2), ("All purpose flour", 0.95), ("Memo pads", 0.1)]
)
def test_labels_that_only_resemble_those_of_totals_are_parts(label, times):
    own = (SUM * (times + 0.09 * NOISE)).round()
    history = read(table_of(PARTS | {label: own}))
    np.testing.assert_array_equal(total(history), SUM + own)
    assert is_quiet(history)


@pytest.mark.parametrize("seed", range(10))
def test_a_series_as_large_as_the_rest_with_their_season_and_shocks_is_a_part(seed):
    rng = np.random.default_rng(seed)
    shocks = rng.lognormal(0, 0.1, 60)
    shapes = shocks * (1 + 0.3 * np.sin(TIME * np.pi / 6 + rng.uniform(0, 2, (2 + seed, 1))))
    expected = np.vstack([shapes, shapes.sum(axis=0)])
    assert is_quiet(read(table_of(dict(enumerate((1000 * expected * rng.lognormal(0, 0.01, expected.shape)).round())))))


@pytest.mark.parametrize("label", ["Memo: online", "Memorandum item", "Memorandum items: online", "Online (memo)"])
@pytest.mark.parametrize("share", [0.05, 0.7])
def test_memo_rows_of_any_size_are_not_parts(label, share):
    history = read(table_of(PARTS | {label: (SUM * (share + 0.04 * NOISE)).round()}))
    np.testing.assert_array_equal(total(history), SUM)
    assert is_quiet(history)


def test_a_total_published_before_its_parts_is_noted():
    early = {label: np.where(TIME < 59, values, np.nan) for label, values in PARTS.items()}
    assert f"is {SUM[-1]:,.0f} at 2019-12-01" in str(read(table_of(early | {"Total": SUM})).notes)
    assert "not used" not in str(read(table_of(PARTS | {"Total": SUM})).notes)


def test_rounded_fixed_shares_are_not_taken_for_a_total_and_its_parts():
    shape = 1 + 0.3 * np.sin(TIME * np.pi / 6)
    for first, second in np.random.default_rng(0).uniform(10, 100, (40, 2)):
        values = np.outer([first, second, 1.05 * (first + second)], shape).round()
        assert "rise and fall" not in str(read(table_of(dict(enumerate(values)))).questions)
