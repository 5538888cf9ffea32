"""What a label's words say about it, in the common languages."""

import pandas as pd

from hts_core.arrays import Mask

_TOTAL = (
    r"(?:(?:grand )?tota(?:l|ls|is|le|al|lt)(?: geral| general| général)?|all|world|sum|summe|tod[oa]s"
    r"|(?:ins)?gesamt|zusammen|ensemble|i alt|yhteensä|ogółem|razem|celkem|toplam|итого|всего|合计|合計|总计)"
)
GRAND_TOTAL = rf"(?i)\s*\(?{_TOTAL}\)?\s*"
TOTAL_LABEL = rf"(?i)\s*(?:\(?(?:sub-? ?)?{_TOTAL}\)?|.+ (?:total|insgesamt)|(?:sub)?total .+)\s*"
OF_WHICH = (
    r"(?i)(?:(?:.*[\s,:;(-])?(?:of which|o/w|thereof|darunter|davon|de l[oa]s cuales|del cual|d[oa]s quais|di cui"
    r"|waarvan|varav|hvorav|heraf|w tym|z toho|в том числе|из них)[\s,:]"
    r"|(?:.*[,:;(-])?\s*(?:dont[\s:]|dar\.|其中|うち))"
    r".*[^\s:].*"
)
FLAG = r"(?i)(?:(?:is|has)_.*|(?:.*[\s_.-])?(?:flag|dummy|indicator|promo|promotion|holiday|event)(?:[\s_.-].*)?)"


def says(labels: pd.Series, pattern: str) -> Mask:
    codes, distinct = pd.factorize(labels)
    return pd.Series(distinct, dtype="str").str.fullmatch(pattern).to_numpy(dtype=bool)[codes]
