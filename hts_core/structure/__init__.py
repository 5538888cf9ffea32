"""Which series exist, and how they add up."""

from hts_core.structure.expression import Structure
from hts_core.structure.hierarchy import Hierarchy

__all__ = ["Hierarchy", "Structure"]
