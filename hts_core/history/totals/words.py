"""What a label's words say about it, in the common languages."""

import re

import numpy as np
import pandas as pd

from hts_core.arrays import Mask

_TOTAL = (
    r"(?:(?:grand )?tota(?:l|ls|is|le|al|lt)(?: geral| general| général)?|all|world|sum|summe|tod[oa]s"
    r"|(?:ins)?gesamt|zusammen|ensemble|i alt|yhteensä|ogółem|razem|celkem|toplam|итого|всего|合计|合計|总计)"
)
_ALL = r"all[ -](?!others?\b|else\b|remaining\b|the (?:rest|others?)\b).+"
_TOTAL_OF_ALL = rf"total[ ,:;(-]+{_ALL}"
STARTS_WITH_ALL = rf"(?i)\s*{_ALL}"
GRAND_TOTAL = rf"(?i)\s*(?:\(?{_TOTAL}\)?|{_TOTAL_OF_ALL})\s*"
TOTAL_LABEL = rf"(?i)\s*(?:\(?(?:sub-? ?)?{_TOTAL}\)?|{_TOTAL_OF_ALL}|.+ (?:total|insgesamt)|(?:sub)?total .+)\s*"
MEMO = r"(?i:\s*(?:memo(?:randum)?(?: items?\b|\s*:| - ).*|.*\(memo(?:randum)?(?: item)?\)\s*))"
OF_WHICH = (
    r"(?i)(?:(?:.*[\s,:;(-])?(?:of which|o/w|thereof|darunter|davon|de l[oa]s cuales|del cual|d[oa]s quais|di cui"
    r"|waarvan|varav|hvorav|heraf|w tym|z toho|в том числе|из них)[\s,:]"
    r"|(?:.*[,:;(-])?\s*(?:dont[\s:]|dar\.|其中|うち))"
    rf".*[^\s:].*|{MEMO}"
)
FLAG = r"(?i)(?:(?:is|has)_.*|(?:.*[\s_.-])?(?:flag|dummy|indicator|promo|promotion|holiday|event)(?:[\s_.-].*)?)"


def says(labels: pd.Series, pattern: str) -> Mask:
    codes, distinct = pd.factorize(labels)
    matches = map(re.compile(pattern).fullmatch, map(str, distinct.tolist()))
    return np.fromiter(map(bool, matches), dtype=bool)[codes]
