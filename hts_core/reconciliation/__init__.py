"""Reconciliation methods. A new one is a function `(problem, *, options) -> Solution`, and a line here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from keyword import iskeyword
from typing import Any

import numpy as np

from hts_core.arrays import Matrix
from hts_core.choices import Catalogue, Choice, Named
from hts_core.errors import InputError, SolverError
from hts_core.reconciliation.problem import Problem


class Methods(Catalogue):
    """The option `lambda` is a keyword to Python, so functions and their callers write `lambda_`."""

    def choose(self, named: Named, /, **more_options: Any) -> Choice:
        return super().choose(named, **{key.removesuffix("_"): value for key, value in more_options.items()})

    def bind(self, choice: Choice) -> Callable[..., Any]:
        options = {f"{key}_" if iskeyword(key) else key: value for key, value in choice.options.items()}
        return super().bind(Choice(choice.name, options))

    def _options(self, name: str) -> Mapping[str, Any]:
        return {key.removesuffix("_"): kind for key, kind in super()._options(name).items()}


METHODS = Methods(
    "method",
    __name__,
    {
        "bottom_up": "single_level:bottom_up",
        "top_down_gsa": "single_level:top_down_gsa",
        "top_down_gsf": "single_level:top_down_gsf",
        "top_down_fp": "single_level:top_down_fp",
        "middle_out": "single_level:middle_out",
        "ols": "least_squares:ols",
        "wls_struct": "least_squares:wls_struct",
        "wls_var": "least_squares:wls_var",
        "mint_sample": "least_squares:mint_sample",
        "mint_shrink": "least_squares:mint_shrink",
        "mint_local": "local:mint_local",
        "mint_summed": "local:mint_summed",
        "mint_custom": "least_squares:mint_custom",
        "huber_mad": "robust:huber_mad",
        "huber_p2": "robust:huber_p2",
        "lad": "robust:lad",
        "mint_mcd": "robust_covariance:mint_mcd",
        "mint_mve": "robust_covariance:mint_mve",
        "gtop": "gtop:gtop",
        "ml_random_forest": "learned.methods:ml_random_forest",
        "ml_xgboost": "learned.methods:ml_xgboost",
        "ml_lightgbm": "learned.methods:ml_lightgbm",
        "ml_elastic_net": "learned.methods:ml_elastic_net",
        "ml_lasso": "learned.methods:ml_lasso",
        "ml_ridge": "learned.methods:ml_ridge",
        "ml_svr": "learned.methods:ml_svr",
        "series_variance": "least_squares:wls_var",
        "hierarchy_variance": "over_time.methods:hierarchy_variance",
        "structural_markov": "over_time.methods:structural_markov",
        "series_markov": "over_time.methods:series_markov",
        "hierarchy_markov": "over_time.methods:hierarchy_markov",
        "autocovariance": "over_time.methods:autocovariance",
        "series_glasso": "over_time.methods:series_glasso",
        "hierarchy_glasso": "over_time.methods:hierarchy_glasso",
        "series_shrinkage": "over_time.methods:series_shrinkage",
        "hierarchy_shrinkage": "over_time.methods:hierarchy_shrinkage",
        "cross_covariance": "over_time.methods:cross_covariance",
        "block_shrink": "over_time.blocks:block_shrink",
    },
)


@dataclass(frozen=True, eq=False)
class Coherent:
    """Forecasts (nodes x steps) that add up, and how they were reached."""

    forecasts: Matrix
    diagnostics: dict[str, Any]


def works_on_periods(method: Choice) -> bool:
    """With spans, such a method reconciles the single periods, and longer blocks are their sums."""
    return _has_no_loss(method) and method.name != "bottom_up"


def keeps_series_apart(method: Choice) -> bool:
    """Whether series that no sum links have no bearing on each other's forecasts."""
    is_plain = method.name in ("bottom_up", "ols", "wls_struct", "wls_var", "series_variance")
    return is_plain or ("over_time.methods" in METHODS.entries[method.name] and "auto" not in method.options.values())


def check_constraints(method: Choice) -> None:
    """Refuse a method that cannot honour `bounds` and `fixed`."""
    if _has_no_loss(method):
        raise InputError(
            f"{method.name} cannot honour bounds or fixed values. Leave them out, or use a least-squares "
            "method such as mint_shrink, a robust one, or gtop."
        )


def solve(problem: Problem, method: Choice) -> Coherent:
    """Methods give leaves and these are summed here, so no method can return forecasts that do not add up."""
    if problem.bounds is not None:
        check_constraints(method)
    solution = METHODS.bind(method)(replace(problem, method=method.name))
    if not np.isfinite(solution.leaves).all():
        raise SolverError(f"{method.label} did not reach finite forecasts.")
    diagnostics = {"method": method.label, "notes": [], **solution.diagnostics}
    forecasts = problem.hierarchy.summing @ solution.leaves
    if _has_no_loss(method) and (forecasts < problem.limits[0]).any():
        forecasts = solve(replace(problem, base=forecasts), Choice("wls_struct")).forecasts
        note = "A sum that subtracts came out negative, so the forecasts moved to the nearest with none below zero."
        diagnostics["notes"] = [*diagnostics["notes"], note]
    return Coherent(_within_limits(problem, forecasts, method), diagnostics)


def _has_no_loss(method: Choice) -> bool:
    """Such a method gives leaves by a rule of its own, and has nothing to minimise within bounds."""
    return METHODS.entries[method.name].startswith(("single_level:", "learned."))


def _within_limits(problem: Problem, forecasts: Matrix, method: Choice) -> Matrix:
    """A sum that is held at a bound misses it by rounding. Users expect the very number that they gave."""
    clipped = np.clip(forecasts, *problem.limits)
    if (clipped != forecasts).any():
        volumes = problem.hierarchy.volumes(forecasts) + problem.hierarchy.volumes(problem.base)
        if (np.abs(clipped - forecasts) > 1e-8 * volumes + 1e-12 * volumes.max(axis=0)).any():
            raise SolverError(f"{method.label} did not reach forecasts within the bounds.")
    return clipped
