import json

import numba
import numpy as np
import pandas as pd
import pytest

import hts_core
from hts_core.models.interface import Context
from hts_core.models.local.ets.model import ets
from hts_core.models.local.ets.robust import robust_ets
from hts_core.models.local.ets.robust_search import _median, clean, search
from tests.hts_core.samples import history_of, noisy
from tests.shared import shared


def rho(z):
    return 4.12109 * (1 - (1 - (z / 3) ** 2) ** 3) if abs(z) < 3 else 4.12109


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("count", [30, 31])
def test_the_filter_and_the_criterion_follow_the_equations_of_the_thesis(relative, count):
    y = np.random.default_rng(0).normal(10, 1, count) + 20 * (np.arange(count) == 20)
    x, problem = np.array([0, 0, 0, 1, 10, 0, 0.0]), (y, relative, False, 0.1 if relative else 1.0, 1e-9)
    criterion = search(x, problem, 0, 0)
    level, scale, fitted, cleaned = 10.0, problem[3], [], []
    for value in y:
        unit = level if relative else 1.0
        scale *= np.sqrt(0.9 + 0.1 * rho((value - level) / unit / scale))
        fitted.append(level)
        cleaned.append(level + np.clip((value - level) / unit / scale, -3, 3) * scale * unit)
        level += x[0] * (cleaned[-1] - level)
    np.testing.assert_allclose(clean(x, problem)[::2], [fitted, cleaned])
    errors = (y - fitted) / (fitted if relative else 1.0)
    spread = 1.4826 * np.median(np.abs(errors))
    tau = spread**2 * np.mean([rho(error / spread) for error in errors])
    assert criterion == pytest.approx(count * np.log(count * tau) + 2 * count * np.log(np.median(fitted)) * relative)


def test_the_median_is_numpys_also_among_ties_and_in_sorted_values():
    rng, median = np.random.default_rng(0), numba.njit(lambda values: _median(values))
    for count in range(1, 60):
        noise = rng.normal(size=count)
        for values in (noise, noise.round(), noise.clip(0), np.sort(noise), np.sort(noise)[::-1], np.ones(count)):
            assert median(values.copy()) == np.median(values)


def test_outliers_at_the_end_move_it_less_than_they_move_ets():
    wins = 0
    for seed in range(10):
        y = noisy(seed, 84) + np.cumsum(np.random.default_rng(seed).normal(0, 4, 84))
        spoiled = y[:72] * np.where(np.arange(72) >= 70, 2.5, 1)
        robust, plain = (
            np.abs(model(spoiled, Context(12)).forecast(12) - y[72:]).mean() for model in (robust_ets, ets)
        )
        wins += robust < plain
    assert wins >= 9


def test_the_outliers_are_listed_by_date_also_for_a_late_starter():
    y = noisy(1, 96) * np.where(np.arange(96) == 80, 3, 1)
    history = history_of(["s"], {"a": np.where(np.arange(96) < 5, np.nan, y), "b": noisy(2, 96)})
    listed = json.loads(hts_core.fit_base(history, "s", 1, "robust_ets").models.outliers[1])
    assert "2021-09-01" in listed
    assert len(listed) < 6


def test_a_flat_start_does_not_make_every_later_value_an_outlier():
    y = np.append(np.full(30, 5.0), np.random.default_rng(0).normal(20, 1, 60))
    assert robust_ets(y, Context(1)).forecast(1)[0] == pytest.approx(20, abs=2)


def test_it_is_about_as_accurate_as_robets():
    keys, table = ["state", "zone", "date"], pd.read_csv(shared("data/tourism/visnights.csv"))
    own = hts_core.fit_base(table[table.date < "2014"], "state/zone", 12, "robust_ets").forecasts
    theirs = pd.read_csv(shared("reference/visnights-robust-ets-h12/base.csv"))
    actuals = pd.read_csv(shared("reference/visnights-ets-h12/actuals.csv")).sort_values(keys).value.to_numpy()
    errors = [(found.sort_values(keys).forecast.to_numpy() - actuals).reshape(-1, 12) for found in (own, theirs)]
    assert np.exp(np.log(np.divide(*np.linalg.norm(errors, axis=2))).mean()) < 1.03
