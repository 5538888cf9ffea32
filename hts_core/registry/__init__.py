"""Every model and method by name, with what it needs and can do. Their modules are imported on first use."""

from hts_core.registry.catalogue import Choice, Named
from hts_core.registry.custom import blaming, build, is_custom, module_of
from hts_core.registry.methods import BASE, METHODS, Candidate, check_covariance_is_used
from hts_core.registry.models import (
    DEFAULT_MEMBERS,
    MODELS,
    InnerModel,
    as_choice,
    at_level,
    gives_paths,
    members,
    needs_parts,
    specific_options,
    takes_regressors,
    within,
)
