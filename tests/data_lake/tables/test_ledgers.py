import numpy as np
import pandas as pd
import pytest


def ledger(has_times=True, rows=600):
    """About ten sales a day."""
    random = np.random.default_rng(0)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(random.choice(rows * 8640, rows, False)), unit="s")
    return pd.DataFrame(
        {
            "date": dates if has_times else dates.normalize(),
            "zone": random.choice(["N", "S", "W"], rows),
            "range": random.choice(["Tools", "Paint"], rows),
            "value": random.gamma(4, 20, rows).round(2),
        }
    )


@pytest.mark.parametrize("other", ["Order No", "Transaction ID", "Balance"])
def test_a_ledger_with_times_is_asked_for_its_column_of_amounts(follow, other):
    sales = ledger()
    is_debit = sales["range"] == "Tools"
    columns = {"Date": sales.date, "Debit": sales.value.where(is_debit), "Credit": sales.value.where(~is_debit)}
    table, answers = follow(pd.DataFrame({other: 100_000 + sales.index, **columns}).to_csv(index=False))
    assert answers == [{"source.value": "Debit"}]
    assert table.frame.value.sum() == pytest.approx(sales.value[is_debit].sum())


def test_series_at_uneven_times_get_a_warning_unless_the_times_roughly_keep_a_step(read):
    wide = pd.DataFrame({"date": ledger().date, "North": 1.5, "South": 2.5})
    assert "source.value" in read(wide.to_csv(index=False)).warnings[0]
    wide["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(wide.index * 600 + wide.index**2 % 7, unit="s")
    table = read(wide.to_csv(index=False))
    assert (table.frame.value.sum(), table.warnings) == (2400, ())
