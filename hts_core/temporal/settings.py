"""The settings of a temporal hierarchy."""

from pydantic import BaseModel


class TemporalSettings(BaseModel):
    pass
