"""The forms of ETS, and which of them to try."""

import re
from functools import cache
from itertools import product
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from hts_core.models.local.ets.recursion import ADDITIVE, DAMPED, DAMPED_MULTIPLICATIVE, MULTIPLICATIVE, NONE

ANY_FORM = "ZZZ"
_LETTERS = {NONE: "N", ADDITIVE: "A", MULTIPLICATIVE: "M", DAMPED: "Ad", DAMPED_MULTIPLICATIVE: "Md"}
_PATTERN = re.compile(r"([AMZ])(N|Ad|A|Md|M|Z)([NAMZ])")


class Form(NamedTuple):
    error: int
    trend: int
    season: int

    @property
    def letters(self) -> str:
        return ",".join(_LETTERS[part] for part in self)

    @property
    def relative(self) -> bool:
        return self.error == MULTIPLICATIVE

    @property
    def scaled(self) -> bool:
        return self.season == MULTIPLICATIVE

    @property
    def growing(self) -> bool:
        return self.trend in (MULTIPLICATIVE, DAMPED_MULTIPLICATIVE)

    @property
    def damped(self) -> bool:
        return self.trend in (DAMPED, DAMPED_MULTIPLICATIVE)


def _valid(pattern: str) -> str:
    if not _PATTERN.fullmatch(pattern):
        raise ValueError("expected the error (A, M), trend (N, A, Ad, M, Md) and season (N, A, M), with Z for any")
    return pattern


Pattern = Annotated[str, AfterValidator(_valid)]


@cache
def candidates(pattern: str, positive: bool, seasonal: bool, growing: bool = False) -> tuple[Form, ...]:
    """The forms that match. With `growing`, a Z for the trend takes in the multiplicative ones."""
    wanted = _PATTERN.findall(pattern)[0]
    errors = (ADDITIVE, MULTIPLICATIVE) if positive else (ADDITIVE,)
    trends = [NONE, ADDITIVE, DAMPED]
    if positive and (growing or wanted[1] != "Z"):
        trends += [MULTIPLICATIVE, DAMPED_MULTIPLICATIVE]
    return tuple(
        form
        for form in map(Form._make, product(errors, trends, (NONE, *errors) if seasonal else (NONE,)))
        if all(letter in ("Z", _LETTERS[part]) for letter, part in zip(wanted, form, strict=True))
        and ("Z" not in wanted or _is_steady(form) or (wanted[0], wanted[2]) == ("A", "M"))
    )


def _is_steady(form: Form) -> bool:
    """Other mixtures of additive and multiplicative parts can divide by zero, and are fitted only on request."""
    if form.growing:
        return form.relative and form.season != ADDITIVE
    return form.relative or not form.scaled
