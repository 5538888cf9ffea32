"""Labels that say that a DataFrame's series do not add up. A file has more words to go by, which its reader checks."""

import re

import pandas as pd

from hts_core.frames.rows import other_keys
from hts_core.history import History
from hts_core.history.findings import listed
from hts_core.history.totals.words import says

_UNITS = r"(?i)uom|units?[ _](of[ _])?measure(ment)?|currency([ _]code)?"
_MEASURES = r"(?i)units?|measures?|metrics?|indicators?|variables?|statistics?"
_UNIT = r"(?i)t|tons?|tonnes?|kg|l|lit(?:re|er)s?|m3|[kmgt]wh?|number|count|pcs|pieces|units|persons|usd|eur|gbp|euros?"
_RATE = r"(?i).*(?:(?<![\d ])%| %|^%|\bper ?cent|\bper capita|(?:\b|_)(?:rate|ratio|index|price|average)(?:$| ?\()).*"
_COPY = r"(?i)(?:seasonally |calendar )?adjusted|sa|smoothed|trend|budget|constant prices"
_ORIGINAL = r"(?i)(?:un|not (?:seasonally )?)adjusted|nsa|raw|original|actuals?|current prices"


def unlike_parts(history: History, table: pd.DataFrame) -> tuple[str, ...]:
    found = []
    for key in other_keys(table, ()) if len(history.series) > 1 or not table["date"].is_unique else ():
        labels = pd.Series(table[key].dropna().unique()).astype("str")
        is_unlike = bool(re.fullmatch(_UNITS, str(key))) and len(labels) > 1
        if re.fullmatch(f"{_MEASURES}|{_UNITS[4:]}", str(key)):
            is_unlike |= bool(says(labels, _RATE).any() or says(labels, _UNIT).sum() > 1)
        if is_unlike or (says(labels, _COPY).any() and says(labels, _ORIGINAL).any()):
            found.append(
                f'"{key}" has {listed(labels)}: rates, different units and copies of one series have no sum, yet they '
                "were added up. Pass only the rows of one kind of amount."
            )
    return tuple(found)
