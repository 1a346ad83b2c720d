"""Many independent problems, on threads, on an executor or on a Dask cluster."""

from mateq._batch._solve_many import solve_many

__all__ = ["solve_many"]
