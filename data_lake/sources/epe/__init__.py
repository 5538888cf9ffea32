"""EPE: Brazil's monthly electricity consumption by class and region, in MWh."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from data_lake.sources.common.contents import Unrecognised
from data_lake.sources.common.publisher import BadSetting, Publisher
from data_lake.sources.common.stacking import months_of, require_every_month
from data_lake.sources.epe.formatted import read_formatted
from data_lake.sources.epe.labels import require_every_series
from data_lake.sources.epe.open_data import read_open_data
from data_lake.sources.epe.study import read_study
from data_lake.sources.web import Downloader
from data_lake.table import RawFile, Table

SITE = "https://www.epe.gov.br/sites-pt/publicacoes-dados-abertos"
WORKBOOKS = {
    "open_data": ("dados-abertos", "Dados_abertos_Consumo_Mensal.xlsx"),
    "formatted": ("publicacoes", "CONSUMO MENSAL DE ENERGIA ELÉTRICA POR CLASSE.xlsx"),
}


class Epe(Publisher):
    workbook: Literal["open_data", "formatted"] = Field(
        "open_data", description="The workbook to download. A copy on disk is recognised by its content."
    )
    separate_rural: bool = Field(
        False, description="Keep the class Rural apart from Outros. Only the open-data workbook can."
    )

    layout = "one of EPE's consumption workbooks"
    key_names = ("class", "region")
    folder_patterns = ("*.xls*",)

    def download(self, web: Downloader) -> list[RawFile]:
        section, name = WORKBOOKS[self.workbook]
        return [web.get(f"{SITE}/{section}/Documents/{name}", name, self.read)]

    def read(self, file: RawFile) -> Table:
        table = read_formatted(file) or read_open_data(file, self.separate_rural) or read_study(file)
        if table is None:
            raise Unrecognised(f"{file.name} is not {self.layout}.")
        return table

    def join(self, tables: Mapping[str, Table]) -> Table:
        table = super().join(tables)
        self.require_rows(table.frame)
        names = ", ".join(tables)
        if self.separate_rural and not table.frame["class"].eq("Rural").any():
            raise BadSetting(f"{names} counts Rural within Outros. Unset source.separate_rural.")
        require_every_month(months_of(table.frame["date"]), names)
        return require_every_series(table, names)
