import numpy as np
import pytest

from hts_core.config import HistoryRules
from hts_core.evaluation.monitoring import describe_change
from hts_core.frames.history import read_history
from hts_core.frames.past_forecasts import PublishedForecast
from tests.hts_core.samples import history_of


@pytest.mark.parametrize(
    ("aggregation", "name"), [(None, "the total"), ([{"aggregate": "net", "a": 1, "b": -1}], 'k="net"')]
)
def test_a_change_names_the_series_that_it_is_about(aggregation, name):
    table = history_of(["k"], {"a": [5, 6, 7], "b": [1, 2, 3]})
    history = read_history(table, HistoryRules(structure="k", aggregation=aggregation))
    old = PublishedForecast(np.arange(3), 3, np.full((3, 1), 10.0))
    text, share = describe_change(old, np.full((3, 1), 12.0), history)
    assert text.startswith(f"Since the last forecast, {name} for 2015-04-01 changed by +2 (+20.0%).")
    assert share == 0.2
