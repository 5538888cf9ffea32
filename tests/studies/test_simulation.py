"""Van Erven and Cugliari's simulation, on a few repetitions."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from studies import van_erven_simulation as study


def test_the_improvements_are_those_of_the_papers_closed_forms():
    y = study.simulate(np.random.default_rng(1), sigma=0, tau=2, repetitions=3)
    predicted = study.cautious_lassos(y[..., :100])
    # A gap this small keeps every adjustment inside the intervals, whose radius is about 1.9.
    predicted[:, 2] = predicted[:, :2].sum(axis=1) + np.array([[0.5], [-1.0], [1.2]])
    errors = (y - predicted)[..., 100:]
    gap = errors[:, :2].sum(axis=1) - errors[:, 2]

    found = study.improvements(y, predicted)

    for (bottom_up, ols, gtop), costs in zip(found, np.array(study.COSTS), strict=True):
        loss = np.sum(errors**2, axis=2) @ costs
        # Example 1 and Theorem 1: the gain is the squared length of the projection's step.
        assert gtop == pytest.approx(100 * np.sum(gap**2, axis=1) / np.sum(1 / costs) / loss)
        for ours, shares in ((bottom_up, [0, 0, -1]), (ols, [1 / 3, 1 / 3, -1 / 3])):
            left = errors - np.array(shares)[:, None] * gap[:, None]
            assert ours == pytest.approx(100 * (1 - np.sum(left**2, axis=2) @ costs / loss))


def test_the_common_noise_cancels_in_the_total():
    y = study.simulate(np.random.default_rng(1), sigma=2, tau=0, repetitions=2)
    assert np.allclose(y[:, 2], 2 + 10 * study.X)
    assert np.std(y[:, 0] - 1 - 5 * study.X) == pytest.approx(2 / np.sqrt(3), rel=0.1)


@pytest.mark.parametrize("penalty", [0.01, 0.5, 5])
def test_the_soft_threshold_is_scikit_learns_lasso(penalty):
    x = study.X[:100]
    y, standard = np.random.default_rng(0).normal(1 - 5 * x), (study.X[:, None] - x.mean()) / x.std()
    expected = Lasso(penalty).fit(standard[:100], y).predict(standard)
    assert study._lines(x, y, np.array([penalty]), study.X)[0] == pytest.approx(expected)
