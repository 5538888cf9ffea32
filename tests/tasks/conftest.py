import pandas as pd
import pytest

from tests.hts_core.samples import sample


@pytest.fixture
def sales(tmp_path):
    """Writes sales.csv with the first `months` of a fixed history, after `change`, and returns its path."""

    def write(months=48, change=lambda table: table):
        table, _ = sample("nested", periods=60)
        change(table[table.date < table.date.min() + pd.DateOffset(months=months)]).to_csv(
            tmp_path / "sales.csv", index=False
        )
        return tmp_path / "sales.csv"

    return write


@pytest.fixture(autouse=True)
def no_images(request, monkeypatch):
    """Drawing them is half of a small run's time, and only the report's own tests look at them."""
    if "report" not in request.node.path.parts[-2:]:
        monkeypatch.setattr("tasks.report.images.images", lambda report: {})
