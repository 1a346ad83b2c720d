"""The cores and the BLAS libraries of this process, and how many threads it may run."""

import math
import os
from functools import cache
from typing import Any

from mateq._cgroups import core_limit

_quota = cache(core_limit)


def usable_cores() -> int:
    """Those of this process's affinity, within the quota of its control group."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))


@cache
def loaded_blas() -> Any:
    """The scan takes milliseconds. One will do: importing mateq loads NumPy's BLAS and SciPy's."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def thread_limit() -> int:
    """That of the BLAS, as the user has set it at this moment, within the usable cores."""
    limits = [library.num_threads for library in loaded_blas().lib_controllers]
    return min([usable_cores(), *(int(limit) for limit in limits if limit)])
