"""One month of ESTBAN: a row for every branch in the country, a column for every account."""

import re
from collections.abc import Sequence

import pandas as pd

from data_lake.errors import DataError
from data_lake.sources.common.contents import Unrecognised, dates, numbers, slug
from data_lake.sources.common.grids import delimited, text_of
from data_lake.sources.common.publisher import BadSetting
from data_lake.table import RawFile, Table

# The headers abbreviate these, and not in the same way every year.
ACCOUNTS = {
    160: "operacoes_de_credito",
    161: "emprestimos_e_titulos_descontados",
    162: "financiamentos",
    169: "financiamentos_imobiliarios",
}
NEEDED = ("#DATA_BASE", "UF", "MUNICIPIO", "CNPJ", "AGENCIA")


def read_month(file: RawFile, banks: Sequence[str], states: Sequence[str], accounts: Sequence[int]) -> Table:
    """The balances asked for, by `uf`, `code` and `name` of municipality, `bank`, `branch` and `account`.

    The first row has only a date, so that a month is known to be there even if it has no such branch.
    """
    raw, month, balances = national_rows(file, accounts)
    raw = raw.assign(CNPJ=raw["CNPJ"].str.strip(" '").str.zfill(8), UF=raw["UF"].str.strip())
    for column, wanted in (("CNPJ", banks), ("UF", states)):
        raw = raw[raw[column].isin(wanted)] if wanted else raw
    branches = pd.DataFrame(
        {
            "uf": raw["UF"],
            "code": raw["CODMUN_IBGE"].str.strip() if "CODMUN_IBGE" in raw else "",
            "name": raw["MUNICIPIO"].map({name: slug(name) for name in raw["MUNICIPIO"].unique()}),
            "bank": raw["CNPJ"],
            "branch": raw["AGENCIA"].str.strip(" '").str.zfill(14),
        },
        dtype="str",
    ).assign(date=month)
    values = {label: numbers(raw[title], f"{file.name}, {title}") for title, label in balances.items()}
    frame = branches.assign(**values).melt(list(branches.columns), var_name="account")
    frame = frame.groupby([*branches.columns[:-1], "account", "date"], as_index=False).sum(min_count=1)
    notes = []
    if len(silent := _silent_banks(frame)):
        frame["value"] = frame["value"].mask(frame["bank"].isin(silent))
        who = f"the bank {silent[0]} has" if len(silent) == 1 else f"{len(silent)} banks have"
        notes.append(f"In {month:%Y-%m} {who} only zeros, as when nothing is reported: read as missing.")
    marker = pd.DataFrame({"date": [month]}).reindex(columns=frame.columns).astype(frame.dtypes)
    return Table(pd.concat([marker, frame], ignore_index=True), tuple(notes))


def national_rows(file: RawFile, accounts: Sequence[int] = ()) -> tuple[pd.DataFrame, pd.Timestamp, dict[str, str]]:
    """Every row as text, the file's month, and the label of each account's column."""
    text = text_of(file)
    header = re.search(rb"^(#DATA_BASE;[^\r\n]*)", text[: 2**16], re.MULTILINE)
    if header is None:
        raise Unrecognised(f"{file.name} is not one of ESTBAN's monthly files.")
    titles = header[1].decode(errors="replace").split(";")
    if absent := [title for title in NEEDED if title not in titles]:
        raise DataError(f"{file.name} lacks the column {absent[0]}. ESTBAN's files by branch (_AG) have it.")
    balances = {
        _column(titles, account, file.name): ACCOUNTS.get(account, f"verbete_{account}") for account in accounts
    }
    coded = [title for title in titles if title == "CODMUN_IBGE"]
    raw = delimited(text[header.start(1) :], file.name, ";", columns=[*NEEDED, *coded, *balances], quoted=False)
    months = dates(raw["#DATA_BASE"].drop_duplicates(), "%Y%m", f"{file.name}, #DATA_BASE")
    if len(months) != 1:
        raise DataError(f"{file.name} should hold one month, and holds {len(months)}.")
    return raw, months.iloc[0], balances


def _column(titles: list[str], account: int, name: str) -> str:
    """A column that sums several accounts goes by the first of them."""
    for title in titles:
        if re.match(rf"\s*VERBETE_{account}(?!\d)", title):
            return title
    raise BadSetting(f"{name} has no column that starts with VERBETE_{account}. Check source.accounts.")


def _silent_banks(frame: pd.DataFrame) -> pd.Index:
    largest = frame["value"].abs().groupby(frame["bank"]).max()
    return largest.index[largest == 0]
