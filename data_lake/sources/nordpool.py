"""Nord Pool's yearly workbooks: hourly consumption by bidding area, in MWh."""

import re
from collections.abc import Mapping

import pandas as pd

from data_lake.errors import DataError
from data_lake.sources.common.contents import Unrecognised, dates, numbers, slug
from data_lake.sources.common.grids import below, sheets_of
from data_lake.sources.common.hourly import whole_hours
from data_lake.sources.common.periodic import Part, download_parts, periods
from data_lake.sources.common.publisher import Publisher
from data_lake.sources.common.stacking import require_unique
from data_lake.sources.web import Downloader
from data_lake.table import RawFile, Table

FIRST_YEAR = "2013"
ZONE = "Europe/Stockholm"


class NordPool(Publisher):
    layout = "one of Nord Pool's hourly consumption workbooks"
    key_names = ("area",)
    folder_patterns = ("*.xls*",)

    def download(self, web: Downloader) -> list[RawFile]:
        if not self.base_url:
            raise DataError(
                "Nord Pool has no public download. Set source.path to your copies of its workbooks, "
                "or source.base_url to a mirror of them. The source esett downloads a similar series."
            )
        parts = []
        for year in periods(self, FIRST_YEAR, "Y"):
            name = f"consumption-se-areas_{year}_hourly.xls"
            # The mirror replaces this host, which is reserved never to exist.
            parts.append(Part(year, name, [f"https://nordpool.invalid/{name}"]))
        return download_parts(self, web, parts, read_workbook)

    def read(self, file: RawFile) -> Table:
        return read_workbook(file)

    def join(self, tables: Mapping[str, Table]) -> Table:
        return whole_hours(super().join(tables))


def read_workbook(file: RawFile) -> Table:
    _, sheet = next(sheets_of(file, lambda names: names[:1]), ("", pd.DataFrame()))
    top = next((at for at, row in sheet.head(10).iterrows() if slug(row.get(1)) == "hours"), None)
    if top is None:
        raise Unrecognised(f"{file.name} is not {NordPool.layout}.")
    body = below(sheet, top)
    areas = [name for name in body.columns if re.fullmatch(r"[A-Z]{2}\d", name)]
    if not areas or body.empty:
        raise DataError(f"{file.name} has no rows for bidding areas such as SE1.")
    wide = pd.DataFrame({area: numbers(body[area], f"{file.name}, {area}") for area in areas})
    wide["date"] = _utc(body.iloc[:, 0], body.iloc[:, 1], file.name)
    skipped = wide["date"].isna()
    if wide.loc[skipped, areas].any(axis=None):
        raise DataError(f"{file.name} has values in the hour that Stockholm's clocks skip in spring.")
    frame = wide[~skipped].melt("date", var_name="area")[["area", "date", "value"]]
    require_unique(frame, file.name)
    notes = ["Stockholm's clock times were converted to UTC."]
    if totals := [name for name in body.columns[2:] if name and name not in areas]:
        notes.append(f"The column {', '.join(totals)} was left out: totals are summed from the areas.")
    return Table(frame, tuple(notes))


def _utc(days: pd.Series, hours: pd.Series, name: str) -> pd.Series:
    starts = (
        hours.astype("str").str.replace("\xa0", " ").str.replace(r"^\W*([01]?\d|2[0-3])\D+\d\d?\W*$", r"\1", regex=True)
    )
    offsets = numbers(starts, f"{name}, Hours")
    if not offsets.between(0, 23).all():
        raise DataError(f'{name}: every row needs its hours, such as "00 - 01".')
    # Excel turns the text into dates when a user saves the workbook again.
    days = days.str.replace(r"^(\d\d)-(\d\d)-(\d{4})$", r"\3-\2-\1", regex=True)
    clock = dates(days, "%Y-%m-%d", f"{name}, first column") + pd.to_timedelta(offsets, unit="h")
    # Of the two rows for the hour that autumn repeats, the first is in summer time.
    local = clock.dt.tz_localize(ZONE, ambiguous=(~clock.duplicated()).to_numpy(), nonexistent="NaT")
    return local.dt.tz_convert("UTC").dt.as_unit("us")
