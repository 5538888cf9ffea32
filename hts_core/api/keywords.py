"""What the keywords that several public functions share mean, and how they become settings."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from hts_core.validation import Validated, validated

Table: TypeAlias = pd.DataFrame | Sequence[Mapping[str, Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

_MEANINGS = {
    "structure": 'How the series add up: / nests keys and * crosses them, as in "state/zone*product".',
    "horizon": "The periods to forecast. By default a season, and at least 3.",
    "regressors": "A table of `date`, any keys, and a column for each regressor, up to the end of the horizon.",
    "regressor_aggregation": 'For each regressor, whether an aggregate gets its "mean" (the default) or its "sum".',
    "temporal": 'Spans over which the forecasts add up too, such as [12, 3, 1]; "auto" for each divisor of a season.',
    "temporal_aggregation": 'Whether a block of periods is their "sum" or their "mean".',
    "bounds": "A table of keys, `lower` or `upper`, and perhaps `date`.",
    "fixed": "A table of keys, `value` and perhaps `date`: forecasts that are settled.",
    "covariance": "Your own covariance of the errors, for mint_custom.",
    "aggregation": "Your own aggregation matrix, in place of the sums that the structure implies.",
    "until": 'Use the history up to this date, such as "2024-12".',
    "season": "The periods in a season. By default that of the frequency, such as 12 for months.",
    "missing": 'An absent value is filled in ("interpolate"), skipped by the models ("missing"), or "zero".',
    "closed_after": "The periods without a value after which a series has closed. By default 3, or a week if more.",
    "total_labels": 'The labels that mark totals among the rows. By default ones such as "Total" are recognised.',
    "subtotal_tolerance": "How far a total may be from the sum of its parts, as a share; None for any distance.",
}


def explained(function: Function) -> Function:
    """Add the shared keywords that a function has to the list that ends its docstring."""
    lines = (
        f"\n        {name}: {_MEANINGS[name]}" for name in inspect.signature(function).parameters if name in _MEANINGS
    )
    function.__doc__ = (function.__doc__ or "").rstrip() + "".join(lines)
    return function


def settings_from(section: type[Validated], arguments: Mapping[str, Any], /, **more: Any) -> Validated:
    """From those of a function's `arguments` that the section has. Where None is no value, it means the default."""
    unset = {
        name for name in ("models", "methods", "uncertainty", "regressor_aggregation") if arguments.get(name) is None
    }
    return validated(
        section, {name: arguments[name] for name in section.model_fields.keys() & arguments.keys() - unset} | more
    )
