"""What a title, a heading or a label says about the kind of its numbers."""

import re

from data_lake.tables.words import plain, words_of

_CURRENCY = (
    r"(?:us|r)?\$|[€£¥]|usd|eur|gbp|brl|jpy|chf|cad|aud|cny|inr|mxn|sek|nok|dkk|pln|zar|euros?|dollars?|reais|pesos"
)
_QUANTITY = (
    r"t|kt|mt|tons?|tonnes?|tonnen|toneladas?|kg|kilo\w*|g|lbs?|l|hl|lit(?:re|er|ro)s?|m[23]|km|ha|hectares?|"
    r"barrels?|bbl|gallons?|[kmgt]wh?|[gtp]j|btu|number|nr|count|anzahl|numero|nombre|units|unidades|pcs?|pieces?|"
    r"stuck|each|ea|box(?:es)?|cases?|persons?|personen|pessoas|personas|hours?|stunden|horas|"
    r"thousands?|millions?|billions?|mil|mio|ths"
)
_UNIT = re.compile(rf"(?<![a-z])(?:{_CURRENCY}|{_QUANTITY})(?![a-z])")
_MONEY = re.compile(rf"(?<![a-z])(?:{_CURRENCY})(?![a-z])")
_SCALES = {
    "thousand": "k|000s?|thousands?|ths|tsd",
    "million": "m|mn|mm|mln|mio|millions?",
    "billion": "b|bn|mrd|billions?",
}
_MONEY_WORDS = re.compile(r"\b(revenues?|turnover|takings|profit|costs?|receita|faturamento|umsatz|ingresos)\b")

# These hardly occur in the name of a product or a place. "Milk 2%" has a digit before its sign.
_SURE_RATE = re.compile(
    r"(?<![\d.,])(?<!\d )%(?![^\s),;\]])|"
    r"\b(percent(age|ual)?s?|per cent|pct|prozent|porcentaje|pourcentage|per capita)\b|"
    r"\b((un)?employment|participation|growth|inflation|conversion|occupancy|vacancy|churn|margin) rates?\b|"
    rf"\d ?= ?100\b|\bper (100|1,?000|10,?000)\b|(?:{_CURRENCY}) ?(/|per ) ?(?:{_QUANTITY}|unit|head)\b"
)
_RATE = re.compile(
    r"\b(average|avg|mean|median|durchschnitt\w*|promedio|moyenne|taux|cpi|hicp|ipca|"
    r"\w+(quote|preis|preise|index))\b|"
    r"\b(rates?|ratios?|index|indexes|indices|prices?|share)\b"
    r"(?! (?!(of|by|in|for|per|at|and|numbers?|n?sa|usd|eur)\b)[a-z])|"
    r"\b(taxas?|tasas?|indice|precos?|precios?|prix)( d[eoau]| medi|$)"
)
# Amounts that are valued at some prices, kinds of tariff or loan, and links to a table of contents.
_NO_RATE = re.compile(
    r"\b(at|a|by|in|zu) [^,;()]*?(prices?|precos|precios|prix|rates?)\b|\b(to|total|extended|line) (index|price)\b|"
    r"\b(constant|current|basic|market|\d{4}|fixed|variable|floating|flat|standard|reduced|zero|full|half|day|night|"
    r"peak|annual) (prices?|rates?)\b"
)
_RATE_CODE = re.compile(r"pc_\w+|pch(_\w+)?|i\d\d(_\w+)?|inx(_\w+)?|rt")

# Each set tells copies of one series apart. The first pattern of a set must be there for the others to count.
_COPIES = (
    (
        r"\b(un|not (seasonally )?|non )(adjusted|smoothed)|^(original|raw|nsa|originalwerte?|brut|bruto)$|"
        r"\bsem ajuste|\bunbereinigt",
        r"\b(adjusted|smoothed)\b|^(trend( cycle)?|sa|sca|ca|cvs)$|dessazonaliz|desestacionaliz|desaisonnalis|"
        r"bereinigt|\bajuste sazonal",
    ),
    (r"\bcurrent (prices|dollars)|^nominal$|precos correntes", r"\bconstant\b|\bchain(ed)?\b|^real$|precos constantes"),
    (r"^(actuals?|ist|realizado)$", r"^(budget|forecast|plan|target|soll|orcado)$"),
)
_SURE_COPY = re.compile(
    r"seasonally (and \w+ )?adjusted|\bsmoothed\b|moving average|dessazonaliz|desestacionaliz|saisonbereinigt"
)

# Money that moves one way, and money that moves the other.
_DIRECTIONS = (
    ("debits?|dr|debito|soll", "credits?|cr|credito|haben"),
    ("expenses?|expenditure|despesas?|gastos?|ausgaben?", "income|revenues?|receitas?|ingresos?|einnahmen?"),
    ("withdrawals?", "deposits?"),
    ("sales?", "refunds?|returns?"),
)

_UNIT_HEADER = re.compile(
    r"uom|units? (of )?measure(ment)?|unit mult|scalar factor|currency( code)?|moeda|moneda|devise|wahrung|"
    r"unidade? de medida|unite de mesure|mass?einheit"
)
_MEASURE_HEADER = re.compile(
    r"(units?|unidade?|unite|einheit|measures?|metrics?|indicators?|indicador|variables?|variavel|estimates?|"
    r"statistics?|kennzahl|data type|element|series)( name| label)?"
)


def _spelled(text: str) -> str:
    """Joined words apart, as in UnitPrice but not in kWh."""
    return plain(re.sub(r"_|(?<=[a-z])(?=[A-Z][a-z])(?!Wh\b)", " ", text))


def says_rate(text: str, is_heading: bool = True) -> bool:
    """Whether a text names a rate, a percentage, an index, an average or a price. A mere label must leave no doubt."""
    words = _spelled(text)
    if _SURE_RATE.search(words):
        return True
    return is_heading and bool(_RATE.search(_NO_RATE.sub(";", words)) or _RATE_CODE.fullmatch(plain(text)))


def unit_in(text: str) -> str:
    """The known units that a text names, or ""."""
    return " ".join(_UNIT.findall(_spelled(text)))


def bracketed_unit(text: str) -> str:
    match = re.search(r"[(\[]([^()\[\]]*)[)\]]$", text)
    if not match or re.search(r"\d", re.sub("m[23]|000", "", match[1])):
        return ""
    # A lone k or m is a scale only beside a currency.
    if money := re.search(_CURRENCY, words := plain(match[1])):
        rest = words.replace(money[0], "").strip(" .,'’")
        for scale, spellings in _SCALES.items():
            if re.fullmatch(spellings, rest):
                return f"{money[0]} {scale}"
    return unit_in(match[1])


def is_money(text: str) -> bool:
    return bool(_MONEY.search(_spelled(text)) or _MONEY_WORDS.search(_spelled(text)))


def names_units(header: str) -> bool:
    """Whether a header leaves no doubt that its column holds units. "Unit" may be a ward or a branch."""
    return _UNIT_HEADER.fullmatch(" ".join(words_of(header))) is not None


def names_measures(header: str) -> bool:
    return names_units(header) or _MEASURE_HEADER.fullmatch(" ".join(words_of(header))) is not None


def copies_among(labels: list[str]) -> list[str]:
    """The labels of adjusted, deflated or planned copies, if they stand beside those of the originals."""
    words = {label: " ".join(words_of(label)) for label in labels}
    for original, copy in _COPIES:
        originals = {label for label in labels if re.search(original, words[label])}
        if originals and any(label not in originals and re.search(copy, words[label]) for label in labels):
            return [label for label in labels if label not in originals]
    sure = [label for label in labels if _SURE_COPY.search(words[label])]
    if 0 < len(sure) < len(labels):
        return [label for label in labels if label in sure or words[label].startswith("trend")][: len(labels) - 1]
    return []


def opposites_among(header: str, labels: list[str]) -> list[str]:
    """Two labels for money in and money out, if there are such. Debit and credit are also kinds of card."""
    if len(labels) > 5 or {"card", "payment", "tender"}.intersection(words_of(header)) or "cash" in map(plain, labels):
        return []
    for sides in _DIRECTIONS:
        pair = [next((label for label in labels if re.fullmatch(side, plain(label))), "") for side in sides]
        if all(pair):
            return pair
    return []
