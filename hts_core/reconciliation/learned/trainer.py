"""Where training rows come from when there is no model to ask, and the fitting of leaves in this process."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from hts_core.arrays import Matrix
from hts_core.models.fitting import cores
from hts_core.reconciliation.learned.lesson import Lesson, learn
from hts_core.reconciliation.problem import Training


def learn_here(lesson: Lesson) -> Matrix:
    with ThreadPoolExecutor(cores()) as pool:
        return np.vstack(list(pool.map(partial(learn, lesson), lesson.batches())))


@dataclass(frozen=True)
class GivenRows:
    """Past forecasts that came with the base forecasts. They are lined up only if a method asks."""

    rows: Callable[[], Matrix]

    def past_forecasts(self, training: Training, window: int | None) -> tuple[Matrix, list[str]]:
        note = f"No model is at hand to make {training} forecasts, so the rows are those of the residuals table."
        return self.rows(), [] if training == "fitted" else [note]

    def learn(self, lesson: Lesson) -> Matrix:
        return learn_here(lesson)
