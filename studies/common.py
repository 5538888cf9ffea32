"""What a study needs from outside: its data, and the `htsflow` command."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

SPECS = Path(__file__).with_name("specs")


class StudyError(RuntimeError):
    """A study cannot be finished. The message is complete."""


class MissingData(StudyError):
    pass


def workspace() -> Path:
    return Path(os.environ.get("HTSFLOW_HOME") or ".htsflow").expanduser().resolve()


def data(relative: str) -> Path:
    """A file, or a glob, under `data` in the folder that HTSFLOW_SHARED names."""
    shared = Path(os.environ.get("HTSFLOW_SHARED") or Path(__file__).parents[2] / "shared").expanduser().resolve()
    if not any(shared.glob(f"data/{relative}")):
        raise MissingData(
            f"needs data/{relative}, which is not part of htsflow and is not in {shared}. "
            "Name its folder with --shared or HTSFLOW_SHARED; docs/studies.md says where to get the file."
        )
    return shared / "data" / relative


def run_spec(name: str, path: Path | None = None, **settings: object) -> Path:
    """Run `specs/NAME.yaml` on the data at `path`, with some keys overridden. Returns the folder of its files."""
    settings |= {"source.path": str(path)} if path else {}
    out = workspace() / "out" / name
    command: list[str | Path] = [Path(sys.executable).with_name("htsflow"), "run", SPECS / f"{name}.yaml", "--out", out]
    overrides = [f"--set={key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    done = subprocess.run([*command, *overrides], capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise StudyError(f"failed in `htsflow run {name}.yaml`:\n{done.stderr.strip()}")
    return out


def backtest(name: str, path: Path | None = None, **settings: object) -> pd.DataFrame:
    """The scores of a spec's run, indexed by model, level, step and method. Step 0 pools the steps."""
    scores = pd.read_csv(run_spec(name, path, **settings) / "accuracy.csv")
    scores["step"] = scores["step"].fillna(0).astype(int)
    return scores.set_index(["model", "level", "step", "method"]).sort_index()
