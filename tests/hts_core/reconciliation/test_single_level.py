import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.samples import assert_coherent, history_of, long, random_problem, wide

TREE = {("", ""): 100, ("A", ""): 30, ("B", ""): 50, ("A", "x"): 10, ("A", "y"): 30, ("B", "x"): 5, ("B", "y"): 20}
PAST = history_of(["p", "c"], {("A", "x"): [1, 30], ("A", "y"): [3, 10], ("B", "x"): [2, 20], ("B", "y"): [4, 40]})


def leaves(method, base=TREE, structure="p/c", history=PAST, **options):
    table = pd.DataFrame(
        [(*node, "2020-01-01", value) for node, value in base.items()], columns=["p", "c", "date", "forecast"]
    )
    result = hts_core.reconcile(table, structure, method, history=history, **options)
    assert_coherent(result.forecasts, structure)
    return result.forecasts.dropna().forecast.tolist(), result.diagnostics


@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        ("bottom_up", {}, [10, 30, 5, 20]),
        ("top_down_gsa", {}, [20, 20, 20, 40]),
        ("top_down_gsf", {}, [3100 / 110, 1300 / 110, 20, 40]),
        ("top_down_fp", {}, [37.5 / 4, 37.5 * 3 / 4, 62.5 / 5, 62.5 * 4 / 5]),
        ("middle_out", {}, [7.5, 22.5, 10, 40]),
        ("middle_out", {"level": "p", "proportions": "gsa"}, [15, 15, 50 / 3, 100 / 3]),
        ("middle_out", {"level": 1, "proportions": "gsf"}, [30 * 31 / 44, 30 * 13 / 44, 50 / 3, 100 / 3]),
        ("middle_out", {"level": "c"}, [10, 30, 5, 20]),
        ("middle_out", {"level": "total"}, [37.5 / 4, 37.5 * 3 / 4, 62.5 / 5, 62.5 * 4 / 5]),
    ],
)
def test_gives_the_figures_worked_by_hand(method, options, expected):
    assert leaves(method, **options)[0] == pytest.approx(expected)


def test_children_whose_forecasts_sum_to_zero_share_equally():
    values, diagnostics = leaves("top_down_fp", {**TREE, ("A", "x"): -7, ("A", "y"): 7})
    assert values[:2] == pytest.approx([18.75, 18.75])
    assert 'p="A"' in diagnostics["notes"][0]


def test_a_crossed_structure_is_split_along_the_written_order_or_a_chosen_path():
    base = {**TREE, ("", "x"): 20, ("", "y"): 60}
    values, diagnostics = leaves("top_down_fp", base, "p*c")
    assert (values, diagnostics["path"]) == (pytest.approx(leaves("top_down_fp")[0]), "p/c")
    assert leaves("top_down_fp", base, "p*c", path="c/p")[0] == pytest.approx([25 * 2 / 3, 45, 25 / 3, 30])
    assert leaves("middle_out", base, "p*c", level="c")[0] == pytest.approx([20 * 2 / 3, 36, 20 / 3, 24])


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_middle_out_keeps_its_level_and_the_leaves_above_it(depth):
    structure, base, _ = random_problem("uneven")
    result = wide(hts_core.reconcile(long(base, structure), structure, "middle_out", level=depth).forecasts, structure)
    kept = [sum(map(bool, node)) == depth or node == ("P", "", "") for node in base.index]
    np.testing.assert_allclose(result[kept], base[kept])


def test_history_from_the_forecast_period_does_not_inform_the_proportions():
    later = PAST.assign(date=PAST.date + pd.DateOffset(months=60), value=np.arange(8.0))
    months = pd.date_range("2015-03-01", "2019-12-01", freq="MS")
    filler = pd.concat(PAST.groupby(["p", "c"]).head(1).assign(date=month) for month in months)
    before = pd.concat([PAST, filler])
    assert leaves("top_down_gsf", history=pd.concat([before, later]))[0] == leaves("top_down_gsf", history=before)[0]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("middle_out", {"level": "q"}, 'no level "q"'),
        ("middle_out", {"level": 3}, "depths 0 to 2"),
        ("top_down_fp", {"path": "c/p"}, "each after the key that it nests in"),
        ("top_down_gsa", {"history": None}, "top_down_gsa takes its proportions from the history"),
        ("middle_out", {"levle": 1}, 'Did you mean "level"'),
        ("botom_up", {}, 'Did you mean "bottom_up"'),
    ],
)
def test_a_wrong_choice_is_explained(method, options, message):
    with pytest.raises(hts_core.InputError, match=message):
        leaves(method, **options)
