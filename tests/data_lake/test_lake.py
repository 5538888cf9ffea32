import io
import json

import numpy as np
import pandas as pd
import pytest

from data_lake import vintages
from data_lake.errors import DataError, LakeError
from data_lake.lake import Lake, file_digest
from data_lake.views import query
from tests.loopback import s3_server

TABLE = pd.DataFrame(
    {
        "region": ["N", "N", None, "007"],
        "date": pd.to_datetime(["2020-01-01", "2020-02-01", "2020-01-01", "2020-01-01"]),
        "value": [0.1, np.nan, 3.0, 4.0],
    }
)


@pytest.fixture(scope="module")
def s3():
    with s3_server() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        yield


@pytest.fixture(params=["folder", "s3"])
def lake(request, tmp_path):
    if request.param == "folder":
        return Lake(tmp_path / "it's [a] lake*")
    request.getfixturevalue("s3")
    return Lake(f"s3://lake/{tmp_path.name}")


def test_a_vintage_reads_back_as_it_went_in(lake):
    vintage = vintages.store(lake, TABLE)
    loaded = vintages.load(lake, vintage).astype({"region": "str"})
    pd.testing.assert_frame_equal(loaded, TABLE.iloc[[2, 3, 0, 1]].reset_index(drop=True))
    assert (vintage.rows, vintage.series, vintage.last_date) == (4, 3, "2020-02-01T00:00:00")


def test_the_same_content_is_stored_once_whatever_its_order_and_types(lake):
    other = TABLE.iloc[::-1, ::-1].astype({"region": "category", "date": "datetime64[ns]"})
    assert vintages.store(lake, other) == vintages.store(lake, TABLE)
    assert len([key for key in lake.storage.keys("vintages") if key.endswith(".parquet")]) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"value": np.nextafter(TABLE.value, 9)},
        {"region": ["N", "N", None, "7"]},
        {"date": TABLE.date + pd.Timedelta("1s")},
    ],
)
def test_the_least_change_is_another_vintage(tmp_path, change):
    assert vintages.store(Lake(tmp_path), TABLE.assign(**change)).id != vintages.store(Lake(tmp_path), TABLE).id


def test_a_write_that_fails_midway_leaves_the_old_content_and_nothing_else(lake):
    class Failing(io.BytesIO):
        def read(self, size=-1):
            return super().read(size) or 1 / 0

    lake.write_record("pipelines/p/a.json", {"old": True})
    with pytest.raises(ZeroDivisionError):
        lake.storage.write("pipelines/p/a.json", Failing(b"{"))
    assert lake.read_record("pipelines/p/a.json") == {"old": True}
    assert list(lake.storage.keys("pipelines")) == ["pipelines/p/a.json"]


def test_raw_bytes_are_kept_and_a_file_that_changes_under_us_is_refused(lake, tmp_path):
    (path := tmp_path / "raw.csv").write_bytes(b"\xff\xfea")
    digest = file_digest(path)
    with pytest.raises(DataError, match="changed while it was being read"):
        lake.save_file("raw", path, digest[::-1])
    assert lake.read(lake.save_file("raw", path, digest)) == b"\xff\xfea"
    assert len(lake.storage.keys("raw")) == 1


def test_a_damaged_vintage_is_refused_and_mended_by_storing_it_again(lake):
    vintage = vintages.store(lake, TABLE)
    lake.storage.write(vintage.file, io.BytesIO(b"PAR1"))
    with pytest.raises(LakeError, match="missing or damaged"):
        vintages.load(lake, vintage)
    assert len(vintages.load(lake, vintages.store(lake, TABLE))) == 4


def test_observations_are_each_pipelines_latest_vintage(lake):
    for pipeline, table in [
        ("a", TABLE.head(1)),
        ("a", TABLE),
        ("b", TABLE.head(2).rename(columns={"region": "shop"})),
    ]:
        vintages.accept(lake, pipeline, vintages.store(lake, table), [])
    with query(
        lake, "select pipeline, count(region), count(shop) from observations group by 1 order by 1", {}
    ) as result:
        assert result.fetchall() == [("a", 3, 0), ("b", 0, 2)]
    with query(lake, "select * from observations", {}, pipeline="b") as result:
        assert [column[0] for column in result.description] == ["shop", "date", "value", "pipeline", "vintage"]
    assert vintages.find(lake, "a", "2999-01-01").rows == 4


def test_the_format_has_a_version_and_a_later_one_is_refused(lake):
    vintages.store(lake, TABLE)
    assert json.loads(lake.read("format.json")) == {"version": 1}
    lake.write_record("format.json", {"version": 2})
    with pytest.raises(LakeError, match="Upgrade htsflow"):
        Lake(lake.location)


def test_a_missing_bucket_is_named(s3):
    with pytest.raises(LakeError, match="s3://absent/x cannot be used"):
        vintages.store(Lake("s3://absent/x"), TABLE)
