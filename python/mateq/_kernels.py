"""The choice between the real and the complex half of the core."""

from __future__ import annotations

import numpy as np

from mateq import _core
from mateq._matrices import Matrix


def kernels_of(*matrices: Matrix) -> _core.Kernels:
    """Complex if any matrix is."""
    return _core.complex if any(map(np.iscomplexobj, matrices)) else _core.real
