"""Matrices in files. Every failure is an InputError that names the file."""

from mateq._files._load import load
from mateq._files._read import MatrixFile
from mateq._files._readings import Pattern, Reading, Variable, settle
from mateq._files._source import Source, printable
from mateq._files._write import (
    ENDINGS,
    check_destination,
    holds_names,
    write_matrices,
    written_whole,
)

__all__ = [
    "ENDINGS",
    "MatrixFile",
    "Pattern",
    "Reading",
    "Source",
    "Variable",
    "check_destination",
    "holds_names",
    "load",
    "printable",
    "settle",
    "write_matrices",
    "written_whole",
]
