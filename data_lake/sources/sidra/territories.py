"""Key columns for SIDRA's territorial levels."""

import pandas as pd

from data_lake.errors import DataError

REGIONS = {"1": "Norte", "2": "Nordeste", "3": "Sudeste", "4": "Sul", "5": "Centro-Oeste"}
STATES = {
    "11": "Rondônia", "12": "Acre", "13": "Amazonas", "14": "Roraima", "15": "Pará", "16": "Amapá",
    "17": "Tocantins", "21": "Maranhão", "22": "Piauí", "23": "Ceará", "24": "Rio Grande do Norte",
    "25": "Paraíba", "26": "Pernambuco", "27": "Alagoas", "28": "Sergipe", "29": "Bahia",
    "31": "Minas Gerais", "32": "Espírito Santo", "33": "Rio de Janeiro", "35": "São Paulo",
    "41": "Paraná", "42": "Santa Catarina", "43": "Rio Grande do Sul", "50": "Mato Grosso do Sul",
    "51": "Mato Grosso", "52": "Goiás", "53": "Distrito Federal",
}  # fmt: skip

# From the widest to the finest: each level's key, and about how many territories it has.
LEVELS = {
    "n1": ("country", 1),
    "n2": ("region", 5),
    "n3": ("uf", 27),
    "n7": ("metro", 90),
    "n8": ("mesoregion", 137),
    "n9": ("microregion", 558),
    "n6": ("municipality", 5600),
}
OTHER_LEVEL = ("territory", 100)
WITHIN_STATES = ("n6", "n8", "n9")


def territory_keys(level: str, codes: pd.Series, places: pd.Series, names: dict[str, str]) -> list[pd.Series]:
    """The level's own key, after those of the region and state that its codes begin with."""
    keys = {}
    if level == "n3" or level in WITHIN_STATES:
        keys = {"n2": codes.str[:1].map(REGIONS), "n3": codes.str[:2].map(STATES)}
        if len(unknown := codes[keys["n3"].isna()]):
            raise DataError(f"The territory {unknown.iloc[0]} is in none of Brazil's states.")
    # One API writes "Recife (PE)" where the other writes "Recife - PE".
    labels = places.str.replace(r"\s+(\([A-Z]{2}\)|- [A-Z]{2})$", "", regex=True)
    keys.setdefault(level, distinct(labels, codes, within=keys.get("n3")))
    if level == "n1" and level not in names:
        return []
    return [key.rename(names.get(one, LEVELS.get(one, OTHER_LEVEL)[0])) for one, key in keys.items()]


def distinct(labels: pd.Series, codes: pd.Series, within: pd.Series | None = None) -> pd.Series:
    """One label for each code, with the code added to any that two of them share."""
    labels = labels.groupby(codes).transform("last")
    shared = codes.groupby([labels] if within is None else [within, labels]).transform("nunique") > 1
    return labels.mask(shared, labels + " (" + codes + ")")
