"""The candidates of a run, its blends among them, and which of them may be published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Matrix
from hts_core.errors import InputError, suggest
from hts_core.registry.catalogue import Choice
from hts_core.registry.methods import BASE, Candidate
from hts_core.selection.settings import BLEND
from hts_core.settings import Settings


@dataclass(frozen=True)
class Side:
    """The models of a run, or its methods. `open` are those that may be published, the safest first."""

    labels: tuple[str, ...]
    is_blended: bool
    open: tuple[str, ...]

    @classmethod
    def of(cls, kind: str, choices: Sequence[Choice], blend: bool, pinned: str | None) -> "Side":
        labels = tuple(choice.label for choice in choices)
        is_blended = (blend or pinned == BLEND) and len(labels) > 1
        known = (BLEND, *labels) if is_blended else labels
        if pinned is None:
            return cls(labels, is_blended, known)
        # Options need not be spelt out, unless they are all that tells two apart.
        meant = [pinned] if pinned in known else [choice.label for choice in choices if choice.name == pinned]
        if len(meant) > 1:
            raise InputError(f'publish.{kind}: "{pinned}" could be {" or ".join(meant)}. Write one of those.')
        if not meant:
            raise InputError(f'publish.{kind}: "{pinned}" is not a {kind} of this run. {suggest(pinned, known)}')
        return cls(labels, is_blended, (meant[0],))

    @property
    def with_blend(self) -> tuple[str, ...]:
        return (*self.labels, BLEND) if self.is_blended else self.labels

    def members(self, label: str) -> tuple[str, ...]:
        return self.labels if label == BLEND else (label,)


@dataclass(frozen=True)
class Field:
    models: Side
    methods: Side

    @classmethod
    def of(cls, settings: Settings) -> "Field":
        """Unless `publish.blend` says otherwise, the defaults are blended, and what a user named is not."""
        publish = settings.publish
        models, methods = settings.has_default_models, settings.has_default_methods
        if publish.blend is not None:
            models = methods = publish.blend
        return cls(
            Side.of("model", settings.model_choices, models, publish.model),
            Side.of("method", settings.method_choices, methods, publish.method),
        )

    @property
    def options(self) -> list[Candidate]:
        """What may be published. The first is, unless the backtest speaks clearly for another."""
        return [(model, method) for model in self.models.open for method in self.methods.open]

    def with_blends(self, forecasts: Mapping[Candidate, Matrix]) -> dict[Candidate, Matrix]:
        """Equal weights, which estimated ones rarely beat. A mean adds up, and keeps within its members' bounds."""
        models, methods = self.models.with_blend, (BASE, *self.methods.with_blend)
        return {(model, method): self._mean(forecasts, model, method) for model in models for method in methods}

    def _mean(self, forecasts: Mapping[Candidate, Matrix], model: str, method: str) -> Matrix:
        first, *rest = (forecasts[a, b] for a in self.models.members(model) for b in self.methods.members(method))
        # In this form, members that agree on a value, such as a fixed one, give that very number.
        return first + np.sum([other - first for other in rest], axis=0) / (len(rest) + 1) if rest else first
