"""The BLAS libraries of this process, and how many threads the user allows them."""

import os
from functools import cache
from typing import Any


@cache
def loaded_blas() -> Any:
    """The scan takes milliseconds. One will do: importing mateq loads NumPy's BLAS and SciPy's."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def thread_limit() -> int:
    """That of the BLAS, as the user has set it at this moment; all cores if it tells none."""
    limits = [library.num_threads for library in loaded_blas().lib_controllers]
    return min((int(limit) for limit in limits if limit), default=os.cpu_count() or 1)
