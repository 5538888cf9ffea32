"""Labels in CSV files that a spreadsheet would run as formulas. A leading apostrophe keeps them text."""

import pyarrow as pa
import pyarrow.compute as pc

# A label that starts with apostrophes of its own gets one more, so that taking one off always gives it back.
_FORMULA = r"^'*\s*[=+@-]\s*\S"
_NUMBER = r"^'*\s*[+-]\d*[.,]?\d+\s*$"


def looks_like_formula(texts: pa.Array) -> pa.Array:
    return pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))


def escaped(texts: pa.Array) -> pa.Array:
    return pc.if_else(looks_like_formula(texts), pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def unescaped(texts: pa.Array) -> pa.Array:
    marked = pc.starts_with(texts, "'")
    if not pc.any(marked).as_py():
        return texts
    return pc.if_else(pc.and_(marked, looks_like_formula(texts)), pc.utf8_slice_codeunits(texts, 1), texts)
