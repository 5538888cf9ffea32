"""The folder that holds all state."""

import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def locate(cls, given: str | Path | None = None) -> "Workspace":
        return cls(Path(given or os.environ.get("HTSFLOW_HOME") or ".htsflow").expanduser().resolve())

    @property
    def lake(self) -> Path:
        return self.root / "lake"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def downloads(self) -> Path:
        return self.root / "downloads"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    @property
    def mlflow(self) -> Path:
        return self.root / "mlflow"

    def out(self, pipeline: str) -> Path:
        """Where a run's files go if it is given no folder."""
        return self.root / "out" / pipeline

    def lock(self, name: str) -> Path:
        return self.root / "locks" / f"{name}.lock"
