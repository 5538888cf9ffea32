"""Which series exist and how they add up, and the columns of a forecast."""

from hts_core.structure.aggregation import AGGREGATE, Equation, Terms, from_equations
from hts_core.structure.expression import ALL_LEVELS, TOTAL, Structure, group_key, group_keys
from hts_core.structure.hierarchy import Hierarchy, check_disjoint, is_leaf
from hts_core.structure.horizon import Horizon
from hts_core.structure.labels import containment, describe, describe_some, identify, locate, one_row_of_each, patterns
