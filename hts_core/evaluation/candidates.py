"""The candidates of a run, its blends among them, and which of them may be published."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Matrix
from hts_core.config import BLEND, Settings
from hts_core.registry.methods import BASE, Candidate


@dataclass(frozen=True)
class CandidateAxis:
    """The models of a run, or its methods. `eligible` are those that may be published, the safest first."""

    labels: tuple[str, ...]
    is_blended: bool
    eligible: tuple[str, ...]

    @classmethod
    def of(cls, settings: Settings, kind: str) -> "CandidateAxis":
        labels, is_blended, pin = settings.labels(kind), settings.is_blended(kind), getattr(settings.publish, kind)
        return cls(labels, is_blended, (pin,) if pin else (BLEND,) * is_blended + labels)

    @property
    def with_blend(self) -> tuple[str, ...]:
        return (*self.labels, BLEND) if self.is_blended else self.labels

    def members(self, label: str) -> tuple[str, ...]:
        return self.labels if label == BLEND else (label,)


@dataclass(frozen=True)
class CandidateSet:
    models: CandidateAxis
    methods: CandidateAxis

    @classmethod
    def of(cls, settings: Settings) -> "CandidateSet":
        return cls(CandidateAxis.of(settings, "model"), CandidateAxis.of(settings, "method"))

    @property
    def options(self) -> list[Candidate]:
        """What may be published. The first is, unless the backtest speaks clearly for another."""
        return [(model, method) for model in self.models.eligible for method in self.methods.eligible]

    def with_blends(self, forecasts: Mapping[Candidate, Matrix]) -> dict[Candidate, Matrix]:
        """Equal weights, which estimated ones rarely beat. A mean adds up, and keeps within its members' bounds."""
        models, methods = self.models.with_blend, (BASE, *self.methods.with_blend)
        return {(model, method): self._mean(forecasts, model, method) for model in models for method in methods}

    def _mean(self, forecasts: Mapping[Candidate, Matrix], model: str, method: str) -> Matrix:
        first, *rest = (forecasts[a, b] for a in self.models.members(model) for b in self.methods.members(method))
        # In this form, members that agree on a value, such as a fixed one, give that very number.
        return first + np.sum([other - first for other in rest], axis=0) / (len(rest) + 1) if rest else first
