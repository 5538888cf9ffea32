"""Against the papers' projection, on dense matrices."""

import numpy as np
import pytest

import hts_core
from tests.hts_core.reconciliation.test_aggregation import HISTORY, MATRIX
from tests.hts_core.samples import SHAPES, long, random_problem, summing_matrix, wide


def combined(base, variances):
    """For each level: b + W C' (C W C')⁻¹ (a - C b). Then their mean, with the leaves' own forecasts."""
    nodes = list(base.index)
    summing, leaves = summing_matrix(nodes)
    bottom = [nodes.index(leaf) for leaf in leaves]
    b, w, levels = base.to_numpy()[bottom], np.diag(variances[bottom]), {}
    for at in set(range(len(nodes))) - set(bottom):
        levels.setdefault(tuple(map(bool, nodes[at])), []).append(at)
    each = [b]
    for rows in levels.values():
        c = summing[rows]
        each.append(b + w @ c.T @ np.linalg.solve(c @ w @ c.T, base.to_numpy()[rows] - c @ b))
        np.testing.assert_allclose(c @ each[-1], base.to_numpy()[rows])
    return summing @ np.mean(each, axis=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("weights", ["variance", "equal"])
def test_it_is_the_mean_of_the_projections_that_keep_each_level(shape, weights):
    structure, base, errors = random_problem(shape)
    options = {"residuals": long(errors, structure, "residual")} if weights == "variance" else {"weights": weights}
    found = hts_core.reconcile(long(base, structure), structure, "level_conditional", **options).forecasts
    variances = (errors**2).mean(axis=1).to_numpy() if weights == "variance" else np.ones(len(base))
    np.testing.assert_allclose(wide(found, structure), combined(base, variances), rtol=1e-12)


def test_an_aggregation_matrix_has_no_levels_to_keep():
    with pytest.raises(hts_core.InputError, match="needs a structure's levels"):
        hts_core.forecast(HISTORY, "item", 1, models="naive", methods="level_conditional", aggregation=MATRIX)
