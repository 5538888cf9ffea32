"""How many cycles of errors an estimator needs. With fewer its correlations are singular, and its forecasts wild."""

from hts_core.errors import InputError
from hts_core.horizon import Horizon
from hts_core.registry.catalogue import Choice
from hts_core.registry.methods import METHODS


def cycles_needed(method: Choice, cycle: Horizon) -> int:
    """Without any regularisation, an estimator is the sample covariance of all blocks."""
    needs = "blocks" if method.options.get("lambda") == 0 else METHODS.entry(method.name).cycles
    return {"periods": cycle.periods, "blocks": len(cycle), None: 0}[needs]


def too_few_cycles(method: str, needed: int, found: str) -> InputError:
    return InputError(
        f"{method} needs errors from {needed:,} whole cycles, and {found}. Use hierarchy_markov or series_variance, "
        "which work with few, or hierarchy_shrinkage with a lambda above 0."
    )
