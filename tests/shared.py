"""Real data and reference results that are not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(os.environ.get("HTSFLOW_SHARED", Path(__file__).parents[2] / "shared"))


def shared(relative):
    """The path of a file under ../shared; skips the calling test where it is absent."""
    path = ROOT / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not distributed with htsflow")
    return path
