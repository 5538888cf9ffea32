"""Which series exist and how they add up, and the columns of a forecast."""

from hts_core.structure.expression import Structure
from hts_core.structure.hierarchy import Hierarchy
from hts_core.structure.horizon import Horizon

__all__ = ["Hierarchy", "Horizon", "Structure"]
