"""The cases and reference solutions that the scripts share with the tests."""

import sys

from harness import ROOT

sys.path.append(str(ROOT / "tests"))
from support import (
    cases,
    gramians,
    norm_trials,
    perturbation_trials,
    problems,
    reference,
    sparse_systems,
)

__all__ = [
    "cases",
    "gramians",
    "norm_trials",
    "perturbation_trials",
    "problems",
    "reference",
    "sparse_systems",
]
