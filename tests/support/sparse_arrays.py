"""Two constructors that SciPy has only from 1.12 on."""

from scipy import sparse


def diags_array(diagonals, *, offsets=0, shape=None):
    return sparse.dia_array(sparse.diags(diagonals, offsets, shape))


def eye_array(n, *, k=0, dtype=float, format="dia"):
    return sparse.dia_array(sparse.eye(n, k=k, dtype=dtype)).asformat(format)
