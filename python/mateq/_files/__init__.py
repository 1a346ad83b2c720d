"""Matrices in files. The ending names the format, and every failure is an InputError."""

from mateq._files._read import MatrixFile
from mateq._files._write import check_destination, write_matrices, written_whole

__all__ = ["MatrixFile", "check_destination", "write_matrices", "written_whole"]
