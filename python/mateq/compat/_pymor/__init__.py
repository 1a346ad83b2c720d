"""The solvers behind `mateq.compat.pymor`. Only `_operators` and `_solvers` import pyMOR."""
