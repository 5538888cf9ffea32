"""The results of `hts_core` as tables in the lake, and back."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from data_lake import vintages
from data_lake.lake import Lake
from hts_core.arrays import Matrix
from hts_core.config import HistoryRules
from hts_core.frames.history import prepare
from hts_core.history import History
from hts_core.pipeline.reconcile import Candidates
from hts_core.registry.methods import Candidate
from tasks.side_tables import loaded
from tasks.stage_records import RESULTS, Output

_loading = threading.Lock()


@dataclass(frozen=True)
class HistoryRef:
    """Enough for any process that can reach the lake to load a history. `rules` is JSON."""

    lake: str
    vintage: str
    rules: str

    def load(self) -> History:
        """Each process keeps the last history, which all batches of a run share."""
        with _loading:
            return _load_history(self)


@lru_cache(maxsize=1)
def _load_history(ref: HistoryRef) -> History:
    lake = Lake(ref.lake)
    table = vintages.load(lake, vintages.get(lake, ref.vintage))
    return prepare(table, loaded(lake, HistoryRules.model_validate_json(ref.rules)))


def save_candidates(lake: Lake, candidates: Candidates) -> Output:
    files, described = {}, []
    for number, (candidate, values) in enumerate(candidates.forecasts.items()):
        table = pa.table({"forecasts": as_lists(values.reshape(-1, values.shape[2]))})
        files[str(number)] = lake.save_table(RESULTS, table)
        diagnostics = candidates.diagnostics.get(candidate, {})
        described.append({"candidate": candidate, "shape": values.shape, "diagnostics": diagnostics})
    return Output(files, {"candidates": described})


def load_candidates(lake: Lake, output: Output) -> Candidates:
    forecasts: dict[Candidate, Matrix] = {}
    diagnostics: dict[Candidate, Mapping[str, Any]] = {}
    for number, entry in enumerate(output.facts["candidates"]):
        model, method = entry["candidate"]
        values = as_matrix(lake.read_table(output.files[str(number)])["forecasts"])
        forecasts[model, method] = values.reshape(entry["shape"])
        diagnostics[model, method] = entry["diagnostics"]
    return Candidates(forecasts, diagnostics)


def as_lists(matrix: Matrix) -> pa.Array:
    offsets = np.arange(len(matrix) + 1) * matrix.shape[1]
    return pa.LargeListArray.from_arrays(offsets, matrix.reshape(-1))


def as_matrix(column: pa.ChunkedArray) -> Matrix:
    return np.concatenate([chunk.flatten().to_numpy() for chunk in column.chunks]).reshape(len(column), -1)
