"""EPE's classes and regions."""

from dataclasses import replace

from data_lake.errors import DataError
from data_lake.sources.common.contents import slug
from data_lake.table import Table

CLASSES = ("Comercial", "Industrial", "Outros", "Residencial")
REGIONS = ("Centro-Oeste", "Nordeste", "Norte", "Sudeste", "Sul")

_SPELLINGS = {slug(label): label for label in (*CLASSES, "Rural", *REGIONS)} | {"c_oeste": "Centro-Oeste"}


def standard(label: object) -> str:
    """The usual spelling of a class or region. Any other label is only stripped."""
    return _SPELLINGS.get(slug(label), str(label).strip())


def require_every_series(table: Table, name: str) -> Table:
    """Refuse months that lack a class or region, except the latest, which may be partly filled in."""
    frame = table.frame
    values = frame.pivot(index="date", columns=["class", "region"], values="value")
    expected = [(consumer, region) for consumer in sorted({*CLASSES, *frame["class"]}) for region in REGIONS]
    absent = values.reindex(columns=expected).isna()
    partial = absent.index[absent.any(axis="columns")]
    if partial.empty:
        return table
    lacking = f"{partial[0]:%Y-%m} has no value for {', '.join(absent.loc[partial[0]].idxmax())}"
    if partial[0] != absent.index[-1] or len(absent) == 1:
        raise DataError(f"{name}: {lacking}.")
    return replace(
        table, frame=frame[frame["date"] < partial[0]], notes=(*table.notes, f"{lacking} yet, and was left out.")
    )
