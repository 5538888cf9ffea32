"""What a run has found: all that its tables and its report are made from."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from hts_core.arrays import Matrix
from hts_core.evaluation.bands import Limits
from hts_core.history import History
from hts_core.steps.planning import Plan

AUTO = "auto"
BLEND = "blend"


@dataclass(frozen=True)
class Decision:
    """What is published, and why. `models` and `methods` are what it is the mean of; one each unless a blend.

    `scored_as` names the rows of the accuracy table that tell how good it is. Where the backtest made the
    choice, these are `auto`'s, which at each origin chose from the errors known by then.
    """

    model: str
    method: str
    models: tuple[str, ...]
    methods: tuple[str, ...]
    reason: str
    scored_as: tuple[str, str]
    metric: str = "rmse"


@dataclass(frozen=True, eq=False)
class Outcome:
    """`forecasts` is keyed by model and method, each origins x nodes x `plan.ahead`, the last origin being today.

    It has the method `base` for every model, and the blends. `limits` are the published forecast's, nodes x
    `plan.ahead`, and empty if no intervals were asked for.
    """

    history: History
    plan: Plan
    forecasts: Mapping[tuple[str, str], Matrix]
    decision: Decision
    limits: Limits
    accuracy: pd.DataFrame
