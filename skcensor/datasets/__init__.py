"""Real data sets, and simulators for the designs of the papers behind the estimators."""

from ._covariate import make_censored_covariate_data, make_censored_response_and_covariate_data
from ._real import (
    load_breast_cosmesis,
    load_channing_house,
    load_diabetes_nephropathy,
    load_lung_cancer,
    load_mice,
)
from ._target import (
    make_aft_data,
    make_doubly_censored_data,
    make_illness_death_data,
    make_inspection_data,
    make_visit_data,
)

__all__ = [
    "load_breast_cosmesis",
    "load_channing_house",
    "load_diabetes_nephropathy",
    "load_lung_cancer",
    "load_mice",
    "make_aft_data",
    "make_censored_covariate_data",
    "make_censored_response_and_covariate_data",
    "make_doubly_censored_data",
    "make_illness_death_data",
    "make_inspection_data",
    "make_visit_data",
]
