"""How many cycles of errors an estimator needs. With fewer its correlations are singular, and its forecasts wild."""

from hts_core.choices import Choice
from hts_core.errors import InputError
from hts_core.horizon import Horizon


def cycles_needed(method: Choice, cycle: Horizon) -> int:
    if method.name == "autocovariance":
        return cycle.periods
    return len(cycle) if method.name == "cross_covariance" or method.options.get("lambda") == 0 else 0


def too_few_cycles(method: str, needed: int, found: str) -> InputError:
    return InputError(
        f"{method} needs errors from {needed:,} whole cycles, and {found}. Use hierarchy_markov or series_variance, "
        "which work with few, or hierarchy_shrinkage with a lambda above 0."
    )
